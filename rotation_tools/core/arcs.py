"""Interpolation between two rotations."""

import numpy as np
from numpy.typing import ArrayLike

from .algebra import exp_vector, multiply, normalize, turn_between
from .arrays import Array, dot


def _ends(q0: ArrayLike, q1: ArrayLike, shortest: bool) -> tuple[Array, Array]:
    q0, q1 = normalize(q0), normalize(q1)
    return q0, np.where(shortest & (dot(q0, q1)[..., None] < 0), -q1, q1)


def slerp(q0: ArrayLike, q1: ArrayLike, t: ArrayLike, *, shortest: bool = True) -> Array:
    """The rotation `t` of the way from `q0` to `q1` at a steady speed. `t` may lie outside [0, 1].

    With `shortest=False` the signs decide the way round.

    >>> slerp([1, 0, 0, 0], [0, 0, 0, 1], 2 / 3).round(3)
    array([0.5  , 0.   , 0.   , 0.866])
    """
    q0, q1 = _ends(q0, q1, shortest)
    return multiply(q0, exp_vector(turn_between(q0, q1) * np.asarray(t, dtype=np.float64)[..., None]))


def nlerp(q0: ArrayLike, q1: ArrayLike, t: ArrayLike, *, shortest: bool = True) -> Array:
    """The normalised straight line from `q0` to `q1`: Slerp's arc, but faster in the middle."""
    q0, q1 = _ends(q0, q1, shortest)
    return normalize(q0 + (q1 - q0) * np.asarray(t, dtype=np.float64)[..., None])


def nlerp_progress(s: Array, cosines: Array) -> Array:
    """The progress at which Nlerp is where Slerp is at `s`, between unit ends with these dot products."""
    angles = np.arccos(np.clip(cosines, -0.999, 1 - 1e-12))
    return 0.5 + 0.5 * np.tan((s - 0.5) * angles) / np.tan(angles / 2)
