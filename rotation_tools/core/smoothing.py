"""A Gaussian filter for rotations."""

import numpy as np

from .algebra import turn_between
from .arrays import Array

_REACH = 4  # sigmas


def smoothing_turns(times: Array, keys: Array, sigma: float, loop: bool) -> Array:
    """For each unit key, the v that takes it to its smoothed pose, key * exp([0, v]).

    The turns between keys are added up to a path in space, and that is filtered (Lee and Shin 2002),
    so no speed or sign can wrap it.
    """
    path = np.cumsum(np.insert(turn_between(keys[:-1], keys[1:]), 0, 0, axis=0), axis=0)
    return smoothing_shifts(times, path, sigma, loop)


def smoothing_shifts(times: Array, path: Array, sigma: float, loop: bool) -> Array:
    """For each point (n, 3) of a path, the way to its smoothed place.

    Each comes from a line fitted under the Gaussian, which is the plain Gaussian in the middle and leaves a
    steady motion as it is at the ends.
    """
    span = times[-1] - times[0]
    finest = max(sigma / 100, span / 2e6)  # bounds the work where a few keys are very close
    count = max(1, round(span / max(finest, min(1.0, float(np.median(np.diff(times)))))))
    step = span / count
    reach = max(1, round(_REACH * sigma / step))
    # Without its drift the path closes, so a loop can wrap round. A line fit ignores the drift anyway.
    path = path - path[0] - (times - times[0])[:, None] / span * (path[-1] - path[0])
    grid = np.arange(-reach, count + reach + 1)
    present = np.ones(len(grid)) if loop else ((grid >= 0) & (grid <= count)).astype(np.float64)
    offsets = np.arange(-reach, reach + 1)
    kernel = np.maximum(np.exp(-0.5 * (offsets * step / sigma) ** 2), 1e-12)
    s0, s1, s2 = (np.correlate(present, kernel * offsets**n) for n in range(3))

    turns = np.empty_like(path)
    for axis in range(3):
        values = present * np.interp(times[0] + grid % count * step, times, path[:, axis])
        t0, t1 = (np.correlate(values, kernel * offsets**n) for n in range(2))
        fitted = (s2 * t0 - s1 * t1) / (s0 * s2 - s1 * s1)
        turns[:, axis] = np.interp(times, times[0] + np.arange(count + 1) * step, fitted) - path[:, axis]
    return turns
