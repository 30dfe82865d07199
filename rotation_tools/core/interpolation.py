"""Interpolation through a sequence of keys."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .algebra import normalize
from .arrays import Array
from .methods import Path, bezier_path, nlerp_path, slerp_path, squad_path
from .segments import Segments
from .signs import fix_signs
from .spline import spline_path

METHODS: dict[str, Callable[[Segments], Path]] = {
    "slerp": slerp_path,
    "squad": squad_path,
    "nlerp": nlerp_path,
    "bezier": bezier_path,
    "spline": spline_path,
}

# Samples are worked through in blocks whose temporary arrays stay in the processor's cache.
_BLOCK = 4096


def checked(key_times: ArrayLike, keys: ArrayLike, times: ArrayLike) -> tuple[Array, Array, Array]:
    """The arguments of `interpolate` as arrays, with unit keys of continuous sign."""
    key_times, keys = np.asarray(key_times, dtype=np.float64), normalize(keys)
    times = np.asarray(times, dtype=np.float64)
    if keys.ndim != 2 or not len(keys):
        raise ValueError(f"keys must have shape (n, 4) with n >= 1, not {keys.shape}")
    if key_times.shape != (len(keys),):
        raise ValueError(f"{len(keys)} keys need key_times of shape ({len(keys)},), not {key_times.shape}")
    if not (np.isfinite(key_times).all() and np.all(np.diff(key_times) > 0)):
        raise ValueError("key_times must be finite and strictly increasing")
    if not np.isfinite(times).all():
        raise ValueError("times must be finite")
    return key_times, fix_signs(keys), times


def locate(key_times: Array, times: Array) -> tuple[Array, Array]:
    """The segment that each time is in, and the progress there. The last key is a segment of its own."""
    # Unlike searchsorted, interp starts each search from the last hit, which pays on ordered times.
    index = np.interp(times, key_times, np.arange(len(key_times), dtype=np.float64)).astype(np.intp)
    start = key_times.take(index)
    span = key_times.take(index + 1, mode="clip") - start
    return index, np.maximum(times - start, 0) / np.where(span > 0, span, np.inf)


def interpolate(
    key_times: ArrayLike, keys: ArrayLike, times: ArrayLike, method: str = "slerp", *, loop: bool = False
) -> Array:
    """The rotations at `times` (any shape) on a path through `keys` (n, 4) at `key_times` (n,).

    Signs are fixed first, so each segment takes the short way. `method` is "slerp", "nlerp", "squad",
    "bezier" or "spline". The last three have continuous angular velocity, on uneven keys too, and come
    to rest next to two equal keys; "spline" also has continuous angular acceleration.
    Outside the keys the end poses hold. With `loop` the path repeats, and is as smooth at the seam
    as at any key, given a last pose that equals the first.

    >>> interpolate([0, 10], [[1, 0, 0, 0], [0, 0, 0, 1]], 5).round(3)
    array([0.707, 0.   , 0.   , 0.707])
    """
    if method.lower() not in METHODS:
        raise ValueError(f"the method must be one of {', '.join(METHODS)}, not {method!r}")
    key_times, keys, times = checked(key_times, keys, times)
    path = METHODS[method.lower()](Segments.between(key_times, keys, loop))
    flat = times.ravel()
    if loop and len(keys) > 1:
        outside = (flat < key_times[0]) | (flat > key_times[-1])
        flat = np.where(outside, key_times[0] + (flat - key_times[0]) % np.ptp(key_times), flat)
    result = np.empty((len(flat), 4))
    for start in range(0, len(flat), _BLOCK):
        block = slice(start, start + _BLOCK)
        result[block] = path(*locate(key_times, flat[block])).T
    return result.reshape(*times.shape, 4)
