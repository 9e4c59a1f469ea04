"""Pick the few sites worth watching, and forecast all sites from them."""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from snmabayes.data.example import load_example
from snmabayes.data.reading import Inspection, inspect_panel, read_panel, read_sites
from snmabayes.data.simulation import Simulation, simulate
from snmabayes.errors import ConvergenceWarning, DataWarning, InputError, WorkerError
from snmabayes.forecasting.forecast import Forecast
from snmabayes.loading import load
from snmabayes.model import Model
from snmabayes.selection.constraints import Constraints
from snmabayes.selection.fit import Fit
from snmabayes.selection.select import select

if TYPE_CHECKING:
    from snmabayes import plots
    from snmabayes.evaluation.assessment import Assessment, assess
    from snmabayes.evaluation.backtest import backtest
    from snmabayes.evaluation.result import Backtest
    from snmabayes.evaluation.stability import Stability, stability
    from snmabayes.reporting.report import report
    from snmabayes.validation.approximations import compare_approximations
    from snmabayes.validation.export import to_arviz
    from snmabayes.validation.result import Validation
    from snmabayes.validation.sbc import RankCheck, sbc
    from snmabayes.validation.traces import compare_posterior, regression_data
    from snmabayes.validation.validate import validate

__version__ = version("snmabayes")

# These load PyMC, Matplotlib or scikit-learn, which take seconds, so they wait for first use.
_LAZY = {
    "Assessment": "evaluation.assessment",
    "Backtest": "evaluation.result",
    "RankCheck": "validation.sbc",
    "Stability": "evaluation.stability",
    "Validation": "validation.result",
    "assess": "evaluation.assessment",
    "backtest": "evaluation.backtest",
    "compare_approximations": "validation.approximations",
    "compare_posterior": "validation.traces",
    "regression_data": "validation.traces",
    "report": "reporting.report",
    "sbc": "validation.sbc",
    "to_arviz": "validation.export",
    "stability": "evaluation.stability",
    "validate": "validation.validate",
}

__all__ = [
    "Assessment",
    "Backtest",
    "Constraints",
    "ConvergenceWarning",
    "DataWarning",
    "Fit",
    "Forecast",
    "InputError",
    "Inspection",
    "Model",
    "RankCheck",
    "Simulation",
    "Stability",
    "Validation",
    "WorkerError",
    "assess",
    "backtest",
    "compare_approximations",
    "compare_posterior",
    "inspect_panel",
    "load",
    "load_example",
    "plots",
    "read_panel",
    "read_sites",
    "regression_data",
    "report",
    "sbc",
    "select",
    "simulate",
    "stability",
    "to_arviz",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("snmabayes.plots")
    if name not in _LAZY:
        raise AttributeError(f"module 'snmabayes' has no attribute {name!r}")
    return getattr(import_module(f"snmabayes.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return __all__
