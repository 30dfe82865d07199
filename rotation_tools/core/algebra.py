"""Quaternion algebra."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, direction, dot, length, quaternions, shaped


def product(a: Array | list[Any], b: Array | list[Any]) -> tuple[Array, Array, Array, Array]:
    """The four components of a * b, for quaternions whose components lie along the first axis."""
    aw, ax, ay, az = a
    bw, bx, by, bz = b
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


def multiply(a: ArrayLike, b: ArrayLike) -> Array:
    """The product a * b: the rotation "b, then a".

    >>> multiply([0, 1, 0, 0], [0, 0, 1, 0])
    array([0., 0., 0., 1.])
    """
    a, b = quaternions(a), quaternions(b)
    parts = product([a[..., n] for n in range(4)], [b[..., n] for n in range(4)])
    return np.concatenate([part[..., None] for part in parts], axis=-1)


def conjugate(q: ArrayLike) -> Array:
    """`q` with its vector part negated, which is the inverse of a unit quaternion."""
    return quaternions(q) * (1, -1, -1, -1)


def _size(q: Array) -> Array:
    size = length(q)[..., None]
    if not ((size > 0) & (size < np.inf)).all():
        raise ValueError("a quaternion that is zero or not finite is no rotation")
    return size


def normalize(q: ArrayLike) -> Array:
    """`q` at unit length. Raises ValueError where it is zero or not finite."""
    q = quaternions(q)
    return q / _size(q)


def inverse(q: ArrayLike) -> Array:
    """The inverse of a quaternion of any length but zero."""
    q = quaternions(q)
    return conjugate(q) / _size(q) ** 2


def exp_vector(v: Array) -> Array:
    """exp([0, v]) for `v` of shape (..., 3)."""
    angle = np.maximum(length(v), 1e-20)[..., None]
    return np.concatenate([np.cos(angle), v * (np.sin(angle) / angle)], axis=-1)


def log_vector(q: Array) -> Array:
    """The vector part of log(q). Any axis is right for -1, and X is taken."""
    v = q[..., 1:]
    return direction(v, (1, 0, 0)) * np.arctan2(length(v), q[..., 0])[..., None]


def turn_between(a: Array, b: Array) -> Array:
    """The v for which b = a * exp([0, v]): half the rotation vector, in the axes of `a`."""
    return log_vector(multiply(conjugate(a), b))


def exp(q: ArrayLike) -> Array:
    """The quaternion exponential."""
    q = quaternions(q)
    return np.exp(q[..., :1]) * exp_vector(q[..., 1:])


def log(q: ArrayLike) -> Array:
    """The quaternion logarithm, whose vector part is at most pi long."""
    q = quaternions(q)
    return np.concatenate([np.log(_size(q)), log_vector(q)], axis=-1)


def power(q: ArrayLike, t: ArrayLike) -> Array:
    """q ** t: for a unit quaternion, `t` times the angle about the same axis."""
    return exp(log(q) * np.asarray(t, dtype=np.float64)[..., None])


def rotate(q: ArrayLike, vectors: ArrayLike) -> Array:
    """Vectors of shape (..., 3) turned by `q`, which need not be of unit length.

    >>> rotate([1, 0, 0, 1], [1, 0, 0]).round(12) + 0
    array([0., 1., 0.])
    """
    q, v = normalize(q), shaped(vectors, 3, name="vectors")
    twist = 2 * np.cross(q[..., 1:], v)
    return v + q[..., :1] * twist + np.cross(q[..., 1:], twist)


def angle_between(a: ArrayLike, b: ArrayLike) -> Array:
    """The angle in [0, pi] between two rotations, whatever their signs and lengths."""
    a, b = normalize(a), normalize(b)
    # The chord keeps its digits near zero, where tolerances are. The arccos of a dot product does not.
    chord = length(a - np.where(dot(a, b)[..., None] < 0, -b, b))
    return 4 * np.arcsin(chord / 2)
