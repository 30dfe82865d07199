"""A curve's values as Blender plays them, for whole arrays of frames."""

import numpy as np

from ..core.arrays import Array
from .curve import Curve, Interpolation, handle_slopes, segment_of
from .easing import eased


def cubic(p1: Array, p2: Array, p3: Array | float, t: Array) -> Array:
    """The Bézier curve with the control values 0, p1, p2, p3."""
    return t * (3 * (1 - t) * ((1 - t) * p1 + t * p2) + t * t * p3)


def cubic_rate(p1: Array, p2: Array, p3: Array | float, t: Array) -> Array:
    return 3 * ((1 - t) ** 2 * p1 + 2 * t * (1 - t) * (p2 - p1) + t * t * (p3 - p2))


def parameter(x1: Array, x2: Array, s: Array) -> Array:
    """The Bézier parameter at progress `s` in time, by Newton's method kept within a bracket."""
    # Most handles lie a third of the way along but for rounding, and then one step is exact.
    skew = np.abs(x1 - 1 / 3) + np.abs(x2 - 2 / 3)
    t = np.where(skew < 1e-5, 2 * s - cubic(x1, x2, 1, s), s)
    todo, low, high = np.flatnonzero(skew >= 1e-5), np.zeros(len(s)), np.ones(len(s))
    for _ in range(60 if len(todo) else 0):
        miss = cubic(x1[todo], x2[todo], 1, t[todo]) - s[todo]
        far = np.abs(miss) > 1e-12
        if not far.any():
            break
        todo, miss = todo[far], miss[far]
        now = t[todo]
        low[todo], high[todo] = np.where(miss < 0, now, low[todo]), np.where(miss > 0, now, high[todo])
        guess = now - miss / np.maximum(cubic_rate(x1[todo], x2[todo], 1, now), 1e-12)
        t[todo] = np.where((guess > low[todo]) & (guess < high[todo]), guess, (low[todo] + high[todo]) / 2)
    return t


def end_slope(curve: Curve, end: int) -> float:
    """The slope with which the curve runs on from its first (0) or last (-1) key."""
    kind = curve["interpolation"][end] if curve.extrapolates else Interpolation.CONSTANT
    if kind == Interpolation.CONSTANT or (kind == Interpolation.LINEAR and len(curve) == 1):
        return 0.0
    if kind == Interpolation.LINEAR:
        return float(np.diff(curve.values)[end] / np.diff(curve.frames)[end])
    return float(handle_slopes(curve, "handle_right" if end else "handle_left")[end])


def _into_cycle(curve: Curve, times: Array) -> tuple[Array, Array]:
    """The times within the keys that a Cycles modifier plays, and the offsets that it adds."""
    offsets = np.zeros(len(times))
    if curve.cycles is None or len(curve) == 1:
        return times, offsets
    times, (first, last) = times.copy(), curve.frames[[0, -1]]
    sides = (
        (first, -1, curve.cycles.mode_before, curve.cycles.cycles_before),
        (last, 1, curve.cycles.mode_after, curve.cycles.cycles_after),
    )
    for edge, way, mode, count in sides:
        cycles = way * (times - edge) / (last - first)
        played = (cycles > 0) & (cycles <= (count or np.inf)) & (mode != "NONE")
        passed = np.ceil(cycles[played])
        inside = times[played] - way * passed * (last - first)
        times[played] = np.where((passed % 2 == 1) & (mode == "MIRROR"), first + last - inside, inside)
        if mode == "REPEAT_OFFSET":
            offsets[played] = way * passed * (curve.values[-1] - curve.values[0])
    return times, offsets


def evaluate(curve: Curve, times: Array) -> Array:
    if is_still(curve):
        return np.full(len(times), curve.values[0] if len(curve) else curve.rest)
    frames, values = curve.frames, curve.values
    times, result = _into_cycle(curve, times)
    kinds = curve["interpolation"]
    if curve.extrapolates:
        result += end_slope(curve, 0) * np.minimum(times - frames[0], 0)
        result += end_slope(curve, -1) * np.maximum(times - frames[-1], 0)
    if curve.kinds <= {Interpolation.LINEAR}:
        return result + np.interp(times, frames, values)

    keys = np.maximum(segment_of(frames, times), 0)
    result += values[keys]
    between = np.flatnonzero((times > frames[keys] + 1e-4) & (keys < len(curve) - 1))
    keys = keys[between]
    s = (times[between] - frames[keys]) / (frames[keys + 1] - frames[keys])
    change = values[keys + 1] - values[keys]
    for kind in curve.kinds:
        these = kinds[keys] == kind
        if kind == Interpolation.LINEAR:
            result[between[these]] += change[these] * s[these]
        elif kind == Interpolation.BEZIER:
            x1, y1, x2, y2 = curve.controls[:, keys[these]]
            result[between[these]] += cubic(y1, y2, change[these], parameter(x1, x2, s[these]))
        elif kind != Interpolation.CONSTANT:
            result[between[these]] += change[these] * eased(kind, curve, keys[these], s[these])
    return result


def is_still(curve: Curve) -> bool:
    """Whether the curve plays one value at all times."""
    return not len(curve) or (curve.is_flat and not (end_slope(curve, 0) or end_slope(curve, -1)))


def plays_alike(a: Curve, b: Curve) -> bool:
    """Whether two curves have the same keys and the same motion between them, to float32 rounding."""
    if a is b:
        return True
    if len(a) != len(b) or not np.array_equal(a.frames, b.frames):
        return False
    if not np.allclose(a.values, b.values, rtol=2e-7, atol=2e-7):
        return False
    if not np.array_equal(
        a["interpolation"] == Interpolation.CONSTANT, b["interpolation"] == Interpolation.CONSTANT
    ):
        return False
    probes = (a.frames[:-1, None] + np.diff(a.frames)[:, None] * [0.21, 0.5, 0.83]).ravel()
    return np.allclose(evaluate(a, probes), evaluate(b, probes), rtol=1e-6, atol=2e-6)
