"""Inverses of positive definite matrices, one or a stack."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from snmabayes.arrays import Floats

# Triangles up to this size are solved for the identity, which beats LAPACK's own inverse.
_LEAF = 128
# Matrix products slow down on strips narrower than this.
_STRIP = 128
# From this size, LAPACK's product of two triangles is used instead of a full one.
_LARGE = 128
# The trace or the norm of prior variance times information bounds a posterior precision's
# condition number. Below this it may be inverted in single precision.
MOST_SINGLE_SIGNAL = 1e4


def inverse(root: Floats) -> Floats:
    """W' W, for a `whitener` W."""
    if root.ndim == 3 or len(root) < _LARGE:
        return root.mT @ root
    half = lapack.get_lapack_funcs("lauum", (root,))(root, lower=True)[0]
    np.einsum("aa->a", half)[:] /= 2
    return np.add(half, half.T, order="C")


def whitener(matrix: Floats, ridge: Floats | float = 0.0) -> Floats:
    """The lower triangle W whose W' W inverts the matrix, with `ridge` added to its diagonal."""
    # Each matrix of the copy lies in LAPACK's order, and is factored where it lies.
    root = np.array(matrix, order="C").mT
    np.einsum("...aa->...a", root)[:] += ridge
    factor = lapack.spotrf if root.dtype == np.float32 else lapack.dpotrf
    for one in root if root.ndim == 3 else [root]:
        if factor(one, lower=True, overwrite_a=True)[1]:
            raise np.linalg.LinAlgError("Matrix is not positive definite")
        _invert_lower(one)
    return root


def times_lower(left: Floats, lower: Floats) -> Floats:
    """left @ lower.T, skipping most of the zeros of a large lower triangle."""
    size, product = len(lower), np.empty(left.shape, left.dtype)
    width = -(-size // min(-(-size // _STRIP), 4))
    for start in range(0, size, width):
        stop = start + width
        np.matmul(left[:, :stop], lower[start:stop, :stop].T, out=product[:, start:stop])
    return product


def _invert_lower(lower: Floats) -> None:
    """Invert a lower triangle in place, by halves, so that the work is matrix products."""
    if (size := len(lower)) <= _LEAF:
        solve, identity = _solver(size, lower.dtype)
        lower[:] = solve(1.0, lower, identity, lower=1)
        return
    first, second = slice(size // 2), slice(size // 2, None)
    _invert_lower(lower[first, first])
    _invert_lower(lower[second, second])
    lower[second, first] = -(lower[second, second] @ (lower[second, first] @ lower[first, first]))


@functools.lru_cache(maxsize=4)
def _solver(size: int, precision: np.dtype) -> tuple[Callable[..., Floats], Floats]:
    return blas.get_blas_funcs("trsm", dtype=precision), np.eye(size, dtype=precision, order="F")
