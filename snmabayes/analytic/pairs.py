"""The products of every two columns, over which the work of all targets is one matrix product."""

import threading
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from snmabayes.arrays import Floats, Ints, runs

# Up to this many products are formed once and kept. More are formed anew, a run at a time.
MOST_KEPT = 8_000_000


class Pairs:
    """Of (row, column) inputs, in their precision. Symmetry saves half of the pairs."""

    def __init__(self, inputs: Floats) -> None:
        self.inputs = inputs
        self._kept: Floats | None = None
        self._lock = threading.Lock()

    def grams(self, curvature: Floats) -> Floats:
        """(target, column, column) X' diag(curvature) X, for a (row, target) curvature."""
        first, second = self._columns
        places = np.empty((self.inputs.shape[1],) * 2, int)
        places[first, second] = places[second, first] = np.arange(len(first))
        entries = np.empty((curvature.shape[1], len(first)), curvature.dtype)
        for run, products in self._products():
            np.matmul(curvature.T, products.T, out=entries[:, run])
        return entries.take(places, axis=1)

    def forms(self, matrices: Floats) -> Floats:
        """(row, target) x' A x, for symmetric (target, column, column) matrices."""
        first, second = self._columns
        entries = matrices.reshape(len(matrices), -1).take(first * matrices.shape[1] + second, 1)
        entries *= (1 + (first != second)).astype(entries.dtype)
        forms = sum(entries[:, run] @ part for run, part in self._products())
        return np.ascontiguousarray(np.transpose(forms))

    @cached_property
    def _columns(self) -> tuple[Ints, ...]:
        return np.triu_indices(self.inputs.shape[1])

    def _products(self) -> Iterator[tuple[slice, Floats]]:
        """Runs of the pairs, with their (pair, row) products."""
        (first, second), rows = self._columns, len(self.inputs)
        if len(first) * rows > MOST_KEPT:
            columns = self.inputs.T.copy()
            for run in runs(len(first), rows, least=64):
                yield run, columns[first[run]] * columns[second[run]]
            return
        with self._lock:
            if self._kept is None:
                columns = self.inputs.T.copy()
                kept = np.empty((len(first), rows), columns.dtype)
                for column, part in enumerate(np.split(kept, np.flatnonzero(first == second)[1:])):
                    np.multiply(columns[column], columns[column:], out=part)
                self._kept = kept
        yield slice(None), self._kept
