"""Sensor placement from the sites' covariance alone. No site-by-site matrix is formed."""

import numpy as np
from sklearn.covariance import ledoit_wolf_shrinkage

from snmabayes.arrays import Floats, Ints

# The noise of the Gaussian process is at least this share of the mean variance.
LEAST_SHRINKAGE = 1e-3


def mutual_information(values: Floats, k: int) -> Ints:
    """Every site, the first k by the greedy rule for mutual information in a Gaussian process.

    Each step takes the site with the highest ratio of its variance given the chosen sites to
    its variance given all the others. The covariance is that of the finite (row, site)
    `values`, with Ledoit-Wolf shrinkage.
    """
    centred = values - values.mean(axis=0)
    if not centred.any():
        return np.arange(values.shape[1])
    centred /= np.sqrt(np.mean(centred**2))
    shrinkage = np.clip(ledoit_wolf_shrinkage(centred), LEAST_SHRINKAGE, 1)
    _, singular, modes = np.linalg.svd(centred, full_matrices=False)
    signal = (1 - shrinkage) * singular**2 / len(values)
    covariance = _Elimination(modes, signal, shrinkage)
    # Eliminating sites from the precision leaves the precision of the others' marginal.
    precision = _Elimination(modes, 1 / (signal + shrinkage) - 1 / shrinkage, 1 / shrinkage)
    return _greedy([covariance, precision], k)


def qr_pivots(values: Floats, k: int) -> Ints:
    """Every site, the first k being the pivots of a QR factorisation of the k leading modes.

    Where the (row, site) `values` have fewer than k modes, each further site is the one that
    adds most to the determinant of the modes' information.
    """
    _, singular, modes = np.linalg.svd(values, full_matrices=False)
    modes = modes[: min(k, np.count_nonzero(singular > 1e-10 * singular[0]))]
    return _greedy([_Elimination(modes, np.ones(len(modes)), 1e-9)], k)


class _Elimination:
    """A pivoted Cholesky factorisation of modes' diag(strength) modes + ridge * I.

    Attributes:
        diagonal: (site,) of the Schur complement of the sites eliminated so far.
    """

    def __init__(self, modes: Floats, strength: Floats, ridge: float) -> None:
        self._modes, self._scaled, self._ridge = modes, strength[:, None] * modes, ridge
        self._factor = np.empty((0, modes.shape[1]))
        self.diagonal = np.einsum("ms,ms->s", modes, self._scaled) + ridge

    def eliminate(self, site: int) -> None:
        row = self._modes[:, site] @ self._scaled - self._factor[:, site] @ self._factor
        row[site] += self._ridge
        row /= np.sqrt(self.diagonal[site])
        self._factor = np.vstack([self._factor, row])
        self.diagonal = self.diagonal - row**2


def _greedy(matrices: list[_Elimination], k: int) -> Ints:
    """Take k sites by the product of the diagonals, and rank the rest by what is left of it."""
    chosen: list[int] = []
    while True:
        merit = np.prod([matrix.diagonal for matrix in matrices], axis=0)
        order = np.argsort(-merit, kind="stable")
        order = order[~np.isin(order, chosen)]
        if len(chosen) == k:
            return np.concatenate([chosen, order])
        chosen.append(int(order[0]))
        for matrix in matrices:
            matrix.eliminate(chosen[-1])
