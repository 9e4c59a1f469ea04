"""A PyMC model's log density, compiled once for problems of every size."""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph import graph_replace

from snmabayes.arrays import Floats
from snmabayes.execution.guards import one_blas_thread
from snmabayes.mcmc.models import collapsed_model, full_model, hyperpriors

# From log gamma, log noise if Gaussian, and the standardised coefficients if not collapsed,
# to the log density followed by its gradient in each.
Density = Callable[..., tuple[Floats, ...]]

_compiled: dict[tuple[str, ...], Density] = {}
_turn = threading.Lock()


@contextmanager
def sampling_alone() -> Iterator[None]:
    """One check at a time in a process, since PyTensor's settings are global.

    It has one BLAS thread wherever it runs: NUTS would turn a last bit into another chain.
    """
    with _turn, one_blas_thread():
        yield


def _reusable_model(data: Mapping[str, Floats]) -> pm.Model:
    """The model without labels, and with its data in `pm.Data` of no fixed shape."""
    with pm.Model(model=None) as model:
        held = {name: pm.Data(name, array) for name, array in data.items()}
        likelihood = collapsed_model if "gram" in data else full_model
        pm.Potential("likelihood", likelihood(held, *hyperpriors(held)))
    return model


def density(data: Mapping[str, Floats]) -> Density:
    """The density of the model on this data, in PyMC's unconstrained variables.

    Compiling takes longer than most sampling. The data are arguments of the compiled
    function, so it serves every step of a path, and every later fit of the same kind.
    """
    names = tuple(sorted(data))
    if names not in _compiled:
        # PyTensor would otherwise start a C compiler for each constant that it folds.
        with pytensor.config.change_flags(cxx=""):
            _compiled[names] = _compile(_reusable_model(data), names)
    arrays = [np.array(data[name], dtype=_dtype(data[name]), order="C") for name in names]
    return partial(_compiled[names], *arrays)


def _compile(model: pm.Model, names: tuple[str, ...]) -> Density:
    held = [model[name] for name in names]
    arguments = [pt.tensor(dtype=_dtype(array), shape=array.type.shape) for array in held]
    given = {old: new.astype(old.dtype) for old, new in zip(held, arguments, strict=True)}
    logp = rewrite_pregrad(graph_replace(model.logp(), given, strict=False))
    slopes: Any = pt.grad(logp, model.value_vars)
    outputs = [logp, *slopes]
    with warnings.catch_warnings():
        # That is about PyTensor's C backend. Numba brings a BLAS of its own.
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        function = pytensor.function(
            [*arguments, *model.value_vars], outputs, mode="NUMBA", on_unused_input="ignore"
        )
    # The bare function skips PyTensor's checks, which cost more than a small gradient.
    return function.vm.jit_fn


def _dtype(array: Any) -> str:
    return "int64" if np.dtype(array.dtype).kind == "i" else "float64"
