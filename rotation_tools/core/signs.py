"""Continuous signs for a sequence of quaternions."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, dot, quaternions, running_parity


def fix_signs(keys: ArrayLike) -> Array:
    """Keys of shape (..., n, 4), each negated if that brings it nearer to the one before.

    The first key and every length stay as they are.

    >>> fix_signs([[1, 0, 0, 0], [-2, 0, 0, -1]]) + 0
    array([[1., 0., 0., 0.],
           [2., 0., 0., 1.]])
    """
    keys = quaternions(keys)
    if keys.ndim == 1:
        return keys.copy()
    in_time = np.moveaxis(keys, -2, 0)
    negated = running_parity(dot(in_time[:-1], in_time[1:]) < 0)
    return np.where(np.moveaxis(negated, 0, -1)[..., None], -keys, keys)
