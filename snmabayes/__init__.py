"""Pick the few sites worth watching, and forecast all sites from them."""

from importlib import import_module
from importlib.metadata import version
from typing import Any

from snmabayes.data.example import load_example
from snmabayes.data.reading import inspect_panel, read_panel, read_sites
from snmabayes.data.simulation import Simulation, simulate
from snmabayes.errors import ConvergenceWarning, DataWarning, InputError
from snmabayes.forecasting.forecast import Forecast
from snmabayes.loading import load
from snmabayes.model import Model
from snmabayes.selection.constraints import Constraints
from snmabayes.selection.fit import Fit
from snmabayes.selection.select import select

__version__ = version("snmabayes")

# These load PyMC, ArviZ or scikit-learn, which take seconds, so they wait for first use.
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
    "sbc": "validation.sbc",
    "to_arviz": "validation.export",
    "stability": "evaluation.stability",
    "validate": "validation.validate",
}

__all__ = [
    "Constraints",
    "ConvergenceWarning",
    "DataWarning",
    "Fit",
    "Forecast",
    "InputError",
    "Model",
    "Simulation",
    "inspect_panel",
    "load",
    "load_example",
    "read_panel",
    "read_sites",
    "select",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("snmabayes.plots")
    if name not in _LAZY:
        raise AttributeError(f"module 'snmabayes' has no attribute {name!r}")
    return getattr(import_module(f"snmabayes.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*__all__, *_LAZY, "plots"})
