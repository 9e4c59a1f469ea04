"""Pick the few sites worth watching, and forecast all sites from them."""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from snmabayes.datasets.example import load_example
from snmabayes.datasets.simulation import Simulation, simulate
from snmabayes.errors import ConvergenceWarning, DataWarning, InputError, WorkerError
from snmabayes.fit.alerts import Alerts, alerts
from snmabayes.fit.fit import Fit
from snmabayes.fit.select import select
from snmabayes.forecasting.forecast import Forecast
from snmabayes.loading import load
from snmabayes.model.declaration import Model
from snmabayes.reading import Inspection, inspect_panel, read_panel, read_sites
from snmabayes.selection.constraints import Constraints

if TYPE_CHECKING:
    from snmabayes import plots
    from snmabayes.evaluation.assessment import Assessment, assess
    from snmabayes.evaluation.backtest import backtest
    from snmabayes.evaluation.result import Backtest
    from snmabayes.evaluation.stability import Stability, stability
    from snmabayes.interop.export import to_arviz
    from snmabayes.interop.traces import compare_posterior, regression_data
    from snmabayes.reporting.bulletin import bulletin
    from snmabayes.reporting.report import report
    from snmabayes.validation.approximations import compare_approximations
    from snmabayes.validation.result import Validation
    from snmabayes.validation.sbc import RankCheck, sbc
    from snmabayes.validation.validate import validate

__version__ = version("snmabayes")

# These load PyMC, Matplotlib or scikit-learn, which take seconds, so they wait for first use.
_LAZY = {
    "evaluation.assessment": ("Assessment", "assess"),
    "evaluation.backtest": ("backtest",),
    "evaluation.result": ("Backtest",),
    "evaluation.stability": ("Stability", "stability"),
    "interop.export": ("to_arviz",),
    "interop.traces": ("compare_posterior", "regression_data"),
    "reporting.bulletin": ("bulletin",),
    "reporting.report": ("report",),
    "validation.approximations": ("compare_approximations",),
    "validation.result": ("Validation",),
    "validation.sbc": ("RankCheck", "sbc"),
    "validation.validate": ("validate",),
}

__all__ = [
    "Alerts",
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
    "alerts",
    "assess",
    "backtest",
    "bulletin",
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
    for module, names in _LAZY.items():
        if name in names:
            return getattr(import_module(f"snmabayes.{module}"), name)
    raise AttributeError(f"module 'snmabayes' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
