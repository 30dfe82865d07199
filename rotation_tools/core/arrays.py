"""Array types, shape checks, and row-wise arithmetic."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
TAU = 2 * np.pi


def shaped(values: ArrayLike, *tail: int, name: str) -> Array:
    """`values` as float64, refused unless its shape ends in `tail`."""
    array = np.asarray(values, dtype=np.float64)
    if array.shape[-len(tail) :] != tail:
        raise ValueError(f"{name} must have shape (..., {', '.join(map(str, tail))}), not {array.shape}")
    return array


def quaternions(values: ArrayLike) -> Array:
    return shaped(values, 4, name="quaternions")


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)


def length(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def gaps(a: Array) -> Array:
    """np.diff along the first axis, at a quarter of its cost on short arrays."""
    return a[1:] - a[:-1]


def clipped(a: Array, low: Array | float, high: Array | float) -> Array:
    """np.clip, at half of its cost on short arrays."""
    return np.minimum(np.maximum(a, low), high)


def all_of(mask: Array) -> bool:
    """`mask.all()`, at a third of its cost on short arrays."""
    return np.count_nonzero(mask) == mask.size


def direction(vectors: Array, fallback: ArrayLike) -> Array:
    """Unit vectors, with `fallback` for those that have no length."""
    size = length(vectors)[..., None]
    if all_of(size > 0):
        return vectors / size
    return np.where(size > 0, vectors / np.where(size > 0, size, 1), fallback)


def wrapped(angles: Array) -> Array:
    """The same angles in [-pi, pi]."""
    return angles - TAU * np.round(angles / TAU)


def running_parity(switches: Array) -> Array:
    """For n - 1 switches between n items, which items come after an odd number of them."""
    start = np.zeros((1, *switches.shape[1:]), dtype=bool)
    return np.concatenate([start, np.logical_xor.accumulate(switches, axis=0)])


def cos_sin(half_angles: Array) -> tuple[Array, Array]:
    """The cosine and sine of twice `half_angles`. One tangent costs less than the two."""
    tangent = np.tan(half_angles)
    scale = 2 / (1 + tangent * tangent)
    return scale - 1, tangent * scale
