"""Inverses of positive definite matrices.

Everything stays within NumPy. SciPy loads a BLAS of its own, and a loop that alternates
between the two thread pools runs two to four times slower.
"""

import numpy as np

from snmabayes.arrays import Floats

_LEAF = 48


def inverse(matrix: Floats) -> Floats:
    """The inverse of a symmetric positive definite matrix."""
    root = np.linalg.cholesky(matrix)
    _invert_lower(root)
    return root.T @ root


def _invert_lower(lower: Floats) -> None:
    """Invert a lower triangle in place, by halves, so that the work is matrix products."""
    if len(lower) <= _LEAF:
        # With a unit diagonal, pivoting does not depend on each column's units.
        diagonal = lower.diagonal().copy()
        lower[:] = np.linalg.inv(lower / diagonal[:, None]) / diagonal
        return
    half = len(lower) // 2
    first, corner, second = lower[:half, :half], lower[half:, :half], lower[half:, half:]
    _invert_lower(first)
    _invert_lower(second)
    corner[:] = -second @ (corner @ first)
