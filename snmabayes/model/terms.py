"""Basis terms: what the model reads from one site's history (section 3.5 of the paper)."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from snmabayes.arrays import Floats
from snmabayes.errors import InputError

TermSpec = str | Callable[[Floats], Floats]

KNOWN = "linear, change, lagN, powerN, polynomialN, quadratic, sin, cos, trigonometric, sir"


class History(Protocol):
    """Looks back along the rows of a panel, and never across an episode's edge."""

    def shift(self, values: Floats, steps: int) -> Floats: ...

    def accumulate(self, values: Floats) -> Floats: ...


@dataclass(frozen=True)
class Term:
    """One function of a (row, site) array, which needs `lag` earlier rows."""

    name: str
    compute: Callable[[Floats, History], Floats]
    lag: int = 0


LINEAR = Term("linear", lambda x, _: x)
SINE = Term("sin", lambda x, _: np.sin(x))
COSINE = Term("cos", lambda x, _: np.cos(x))
DEPLETION = Term("depletion", lambda x, history: x * history.accumulate(x))

_NAMED = {
    "linear": (LINEAR,),
    "change": (Term("change", lambda x, history: x - history.shift(x, -1), lag=1),),
    "quadratic": (Term("quadratic", lambda x, _: x * x + x),),
    "sin": (SINE,),
    "cos": (COSINE,),
    "trigonometric": (SINE, COSINE),
    "sir": (LINEAR, DEPLETION),
}


def expand(specs: Iterable[TermSpec]) -> tuple[Term, ...]:
    """Turn declared terms into one `Term` per input column of a site."""
    terms = tuple(term for spec in specs for term in _expand(spec))
    names = [term.name for term in terms]
    if not terms:
        raise InputError(f"terms is empty; give at least one of: {KNOWN}")
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"the term {name!r} appears twice in {names}; declare it once, "
                "and give each function of your own a different name"
            )
    return terms


def function_name(function: Callable[[Floats], Floats]) -> str:
    """The label of a user's own term."""
    return getattr(function, "__name__", type(function).__name__)


def _expand(spec: TermSpec) -> tuple[Term, ...]:
    if callable(spec):
        return (Term(function_name(spec), lambda x, _: _apply(spec, x)),)
    if isinstance(spec, str) and spec in _NAMED:
        return _NAMED[spec]
    match = re.fullmatch(r"(lag|power|polynomial)([1-9]\d{0,2})", str(spec))
    if match is None:
        raise InputError(f"unknown term {spec!r}; expected a function or one of: {KNOWN}")
    kind, order = match[1], int(match[2])
    if kind == "lag":
        return (Term(spec, lambda x, history: history.shift(x, -order), lag=order),)
    powers = range(1, order + 1) if kind == "polynomial" else [order]
    return tuple(_power(power) for power in powers)


def _power(power: int) -> Term:
    return LINEAR if power == 1 else Term(f"power{power}", lambda x, _: x**power)


def _apply(function: Callable[[Floats], Floats], values: Floats) -> Floats:
    """Call a user's function on the readings, and refuse one that is not elementwise.

    A function that looked along either axis could read later rows or unwatched sites.
    """
    name = function_name(function)
    seen = ~np.isnan(values)
    readings = values[seen]
    result = np.asarray(function(readings.copy()), dtype=float)
    if result.shape != readings.shape:
        raise InputError(
            f"the term {name!r} must return the shape it is given, "
            f"{readings.shape}, but returned {result.shape}"
        )
    if not np.isfinite(result).all():
        reading = readings[~np.isfinite(result)][0]
        raise InputError(f"the term {name!r} is not finite at the value {reading:g}")
    if not np.allclose(function(readings[::-2].copy()), result[::-2]):
        raise InputError(f"the term {name!r} must act on each reading by itself, as np.tanh does")
    term = np.full(values.shape, np.nan)
    term[seen] = result
    return term
