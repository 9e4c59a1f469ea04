"""Inverses of positive definite matrices, one or a stack."""

import numpy as np
from scipy.linalg import lapack

from snmabayes.arrays import Floats

# LAPACK inverts triangles up to this size. A stack spreads the cost of each further halving.
_LEAF, _STACKED_LEAF = 48, 1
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
    _invert_lower(root, _LEAF if root.ndim == 2 else _STACKED_LEAF)
    return root


def times_lower(left: Floats, lower: Floats) -> Floats:
    """left @ lower.T, skipping most of the zeros of a large lower triangle."""
    size, product = len(lower), np.empty(left.shape, left.dtype)
    width = -(-size // min(-(-size // _STRIP), 4))
    for start in range(0, size, width):
        stop = start + width
        np.matmul(left[:, :stop], lower[start:stop, :stop].T, out=product[:, start:stop])
    return product


def _invert_lower(lower: Floats, leaf: int) -> None:
    """Invert a lower triangle in place, by halves, so that the work is matrix products."""
    size = lower.shape[-1]
    if size == 1:
        np.reciprocal(lower, out=lower)
    elif size <= leaf:
        lower[:] = lapack.get_lapack_funcs("trtri", (lower,))(lower, lower=True)[0]
    else:
        first, second = slice(size // 2), slice(size // 2, None)
        _invert_lower(lower[..., first, first], leaf)
        _invert_lower(lower[..., second, second], leaf)
        corner = lower[..., second, first]
        corner[:] = -(lower[..., second, second] @ (corner @ lower[..., first, first]))
