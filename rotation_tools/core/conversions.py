"""Quaternions to and from matrices, axis-angle pairs and rotation vectors."""

import numpy as np
from numpy.typing import ArrayLike

from .algebra import exp_vector, log_vector, normalize
from .arrays import Array, direction, length, shaped

BLENDER_DEFAULT_AXIS = (0.0, 1.0, 0.0)


def _short_way(q: Array) -> Array:
    return np.where(q[..., :1] < 0, -q, q)


def from_rotvec(vectors: ArrayLike) -> Array:
    """Quaternions from rotation vectors (the axis times the angle) of shape (..., 3)."""
    return exp_vector(shaped(vectors, 3, name="rotation vectors") / 2)


def to_rotvec(q: ArrayLike) -> Array:
    """Rotation vectors that are at most pi long."""
    return 2 * log_vector(_short_way(normalize(q)))


def from_axis_angle(axis: ArrayLike, angle: ArrayLike) -> Array:
    """Quaternions from axes of any length and angles. As in Blender, a zero axis is no turn."""
    unit = direction(shaped(axis, 3, name="axes"), 0)
    return from_rotvec(unit * np.asarray(angle, dtype=np.float64)[..., None])


def to_axis_angle(q: ArrayLike) -> tuple[Array, Array]:
    """Unit axes, and angles in [0, pi]. As in Blender, no turn has the axis +Y."""
    vectors = to_rotvec(q)
    return direction(vectors, BLENDER_DEFAULT_AXIS), length(vectors)


def cross_matrix(v: Array) -> Array:
    """The matrices K for which K @ u is the cross product of `v` and u."""
    return np.cross(np.eye(3), v[..., None, :])


def to_matrix(q: ArrayLike) -> Array:
    """Matrices of shape (..., 3, 3) that turn column vectors, by Rodrigues' formula."""
    q = normalize(q)
    k = cross_matrix(q[..., 1:])
    return np.eye(3) + 2 * q[..., 0, None, None] * k + 2 * k @ k


def from_matrix(matrices: ArrayLike) -> Array:
    """Quaternions with w >= 0 from matrices of shape (..., 3, 3). Scale is ignored, a mirror refused."""
    m = shaped(matrices, 3, 3, name="matrices")
    if not np.all(np.linalg.det(m) > 0):
        raise ValueError("a matrix that mirrors or flattens is no rotation")
    m = m / np.linalg.norm(m, axis=-2, keepdims=True)
    trace = np.trace(m, axis1=-2, axis2=-1)
    # Row i of 4 q qT is q times 4 q[i]. The row with the largest q[i] is exact at 180 degrees too.
    outer = np.empty((*m.shape[:-2], 4, 4))
    outer[..., 0, 0] = 1 + trace
    outer[..., 0, 1:] = outer[..., 1:, 0] = m[..., (2, 0, 1), (1, 2, 0)] - m[..., (1, 2, 0), (2, 0, 1)]
    outer[..., 1:, 1:] = m + np.swapaxes(m, -1, -2) + (1 - trace)[..., None, None] * np.eye(3)
    largest = np.diagonal(outer, axis1=-2, axis2=-1).argmax(axis=-1)
    return _short_way(normalize(np.take_along_axis(outer, largest[..., None, None], axis=-2)[..., 0, :]))
