"""The declaration from which both the analytic backend and the PyMC model are built."""

import math
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Literal

from snmabayes.arrays import Floats
from snmabayes.errors import InputError, check_choice
from snmabayes.model.terms import TermSpec, expand, function_name
from snmabayes.paths import PathLike, expanded

Auto = Literal["auto"]
Approximation = Literal["auto", "tied", "shared", "jaakkola", "quadrature"]

_CHOICES: dict[str, tuple[Any, ...]] = {
    "family": ("auto", "gaussian", "bernoulli"),
    "transform": ("auto", "none", "sqrt"),
    "scale": ("auto", True, False),
    "center": ("auto", True, False, "steady"),
    "nonnegative": ("auto", True, False),
    "calibration": ("auto", True, False),
    "intercept": (True, False),
    "approximation": ("auto", "tied", "shared", "jaakkola", "quadrature"),
    "criterion": ("fit", "gamma"),
}
_GAUSSIAN_ONLY = ("scale", "center", "nonnegative")


@dataclass(frozen=True, kw_only=True)
class Model:
    """Everything that defines the posterior, and how sites are ranked under it.

    A field left at "auto" is settled from the training rows; `fit.model` shows the outcome.

    Attributes:
        family: "gaussian", or "bernoulli" for data that holds only 0 and 1.
        transform: "sqrt" for counts and other non-negative data, or "none".
        scale: Divide all sites by one common number.
        center: Subtract each site's mean. "steady" does so only where a site stays near one level.
        terms: What is read from each site: "linear", "change", "lagN", "powerN",
            "polynomialN", "quadratic" (x^2 + x), "sin", "cos", "trigonometric", "sir",
            or an elementwise function of your own.
        intercept: Give each target a constant.
        seasons: Periods of seasonal covariates, in days for dates, else in the time's units.
        covariates: Columns of the data that are inputs, but neither sites nor targets.
        own_variance: Extra prior variance of a sentinel's link to itself, about a mean
            that all sentinels share. 0 treats that link like any other.
        pooling: Strength of the hyperprior that pulls the gammas together, in observed
            links per target. 0 is no hyperprior.
        tempering: Power of the likelihood, in (0, 1].
        search_tempering: That power during the search. "auto" takes `tempering` where that
            is a number.
        approximation: For the Bernoulli family. "auto" walks the path with "shared", and
            turns to "quadrature" where it can afford to; "tied" and "jaakkola" are the others.
        criterion: Remove the site whose loss costs the least "fit", or the smallest "gamma".
        calibration: After the posterior, take the forecast's spread and shape from
            out-of-fold residuals; for 0/1 data, correct it by what the targets share.
        nonnegative: Never forecast below zero.
    """

    family: Literal["auto", "gaussian", "bernoulli"] = "auto"
    transform: Literal["auto", "none", "sqrt"] = "auto"
    scale: bool | Auto = "auto"
    center: bool | Literal["auto", "steady"] = "auto"
    terms: tuple[TermSpec, ...] | Auto = "auto"
    intercept: bool = True
    seasons: tuple[float, ...] | Auto = "auto"
    covariates: tuple[str, ...] = ()
    own_variance: float | Auto = "auto"
    pooling: float = 1.0
    tempering: float | Auto = "auto"
    search_tempering: float | Auto = "auto"
    approximation: Approximation = "auto"
    criterion: Literal["fit", "gamma"] = "fit"
    calibration: bool | Auto = "auto"
    nonnegative: bool | Auto = "auto"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        for name in ("terms", "seasons", "covariates"):
            value = getattr(self, name)
            if name == "covariates" or not _is_auto(value):
                many = isinstance(value, Iterable) and not isinstance(value, str)
                object.__setattr__(self, name, tuple(value) if many else (value,))
        if self.terms != "auto":
            expand(self.terms)
        self._check_numbers()
        self._check_combinations()

    @classmethod
    def paper(cls, **changes: Any) -> "Model":
        """The model of Pei et al. (2018), unadorned. Keywords change single fields."""
        plain: dict[str, Any] = {
            "transform": "none",
            "scale": False,
            "center": False,
            "terms": ("linear",),
            "intercept": False,
            "seasons": (),
            "own_variance": 0.0,
            "pooling": 0.0,
            "tempering": 1.0,
            "criterion": "gamma",
            "calibration": False,
            "nonnegative": "auto" if changes.get("transform", "none") != "none" else False,
        }
        return cls(**(plain | changes))

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON or TOML values. A function is kept by its name alone."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        if self.terms != "auto":
            values["terms"] = [
                {"function": function_name(term)} if callable(term) else term for term in self.terms
            ]
        return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}

    @classmethod
    def from_dict(
        cls,
        values: Mapping[str, Any],
        *,
        functions: Mapping[str, Callable[[Floats], Floats]] | None = None,
    ) -> "Model":
        """The inverse of `to_dict`. `base = "paper"` starts from `Model.paper()`.

        `functions` supplies, by name, the terms that were a user's own.
        """
        values = dict(values)
        base = values.pop("base", "default")
        check_choice("base", base, ("default", "paper"))
        known = [field.name for field in fields(cls)]
        if unknown := [name for name in values if name not in known]:
            raise InputError(f"unknown model field {unknown[0]!r}; expected: {', '.join(known)}")
        if isinstance(values.get("terms"), list):
            values["terms"] = [_find_term(term, functions or {}) for term in values["terms"]]
        return cls.paper(**values) if base == "paper" else cls(**values)

    @classmethod
    def from_toml(cls, path: PathLike) -> "Model":
        """Read a declaration whose keys are the fields, as in the files of `models/`."""
        try:
            return cls.from_dict(tomllib.loads(expanded(path).read_text(encoding="utf-8-sig")))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot use the model file {path}: {error}") from error

    def _check_numbers(self) -> None:
        for name in ("own_variance", "pooling", "tempering", "search_tempering"):
            value = getattr(self, name)
            if name != "pooling" and _is_auto(value):
                continue
            if not _is_number(value) or value < 0:
                raise InputError(f"{name} must be a number, 0 or more; got {value!r}")
            if name.endswith("tempering") and not 0 < value <= 1:
                raise InputError(f"{name} must be above 0 and at most 1; got {float(value)}")
            object.__setattr__(self, name, float(value))
        if self.seasons != "auto":
            if not all(_is_number(period) and period > 0 for period in self.seasons):
                raise InputError(f"seasons must be positive periods; got {self.seasons!r}")
            object.__setattr__(self, "seasons", tuple(map(float, self.seasons)))
        if not all(isinstance(name, str) for name in self.covariates):
            raise InputError(f"covariates must be names of columns; got {self.covariates!r}")

    def _check_combinations(self) -> None:
        if self.family == "gaussian" and self.approximation != "auto":
            raise InputError(
                f"approximation={self.approximation!r} is for 0/1 data; "
                "the Gaussian family is solved exactly, so leave it out"
            )
        if self.family == "bernoulli":
            misfits = [
                f"{name}={value!r}"
                for name in _GAUSSIAN_ONLY
                if (value := getattr(self, name)) in (True, "steady")
            ]
            misfits += ["transform='sqrt'"] * (self.transform == "sqrt")
            if misfits:
                raise InputError(
                    f"{misfits[0]} does not fit the Bernoulli family; "
                    "leave it out, or set family='gaussian'"
                )
        if self.transform == "sqrt" and self.nonnegative is False:
            raise InputError("transform='sqrt' cannot forecast below zero: drop nonnegative=False")


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _find_term(term: Any, functions: Mapping[str, Callable[[Floats], Floats]]) -> TermSpec:
    if not isinstance(term, Mapping):
        return term
    name = str(term.get("function"))
    if name not in functions:
        raise InputError(
            f"the model has a term of your own, {name!r}, and code is never stored; "
            f"pass it again as functions={{{name!r}: ...}}"
        )

    def named(values: Floats) -> Floats:
        return functions[name](values)

    named.__name__ = name
    return functions[name] if function_name(functions[name]) == name else named
