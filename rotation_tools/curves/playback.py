"""A curve's values as Blender plays them, for whole arrays of frames."""

from collections.abc import Callable, Sequence

import numpy as np

from ..core.arcs import nlerp_progress
from ..core.arrays import Array, clipped, direction, dot, gaps
from ..core.signs import fix_signs
from .curve import Curve, Interpolation, end_to_end, handle_slopes, segment_of
from .easing_types import eased
from .tables import Table

_BLOCK = 4096  # times played at once. Longer temporary arrays leave the cache, and need fresh memory


def cubic(p1: Array, p2: Array, p3: Array | float, t: Array) -> Array:
    """The Bézier curve with the control values 0, p1, p2, p3."""
    return t * (3 * (1 - t) * ((1 - t) * p1 + t * p2) + t * t * p3)


def cubic_rate(p1: Array, p2: Array, p3: Array | float, t: Array) -> Array:
    return 3 * ((1 - t) ** 2 * p1 + 2 * t * (1 - t) * (p2 - p1) + t * t * (p3 - p2))


def parameter(x1: Array, x2: Array, s: Array) -> Array:
    """The Bézier parameter at progress `s` in time."""
    # Most handles lie a third of the way along but for rounding, and then one step is exact.
    t = 2 * s - cubic(x1, x2, 1, s)
    skewed = (np.abs(x1 - 1 / 3) + np.abs(x2 - 2 / 3) >= 1e-5).nonzero()[0]
    if len(skewed):
        t[skewed] = _solved(x1[skewed], x2[skewed], s[skewed], clipped(t[skewed], 0, 1))
    return t


def _solved(x1: Array, x2: Array, s: Array, t: Array) -> Array:
    """By Newton's method from `t`, and by bisection for the few at which that stalls."""
    a, b, c = 3 * x1, 3 * x2 - 6 * x1, 1 + 3 * (x1 - x2)  # time is a t + b t^2 + c t^3
    for _ in range(8):
        miss = ((c * t + b) * t + a) * t - s
        if np.abs(miss).max() <= 1e-12:
            return t
        t = clipped(t - miss / np.maximum((3 * c * t + 2 * b) * t + a, 1e-9), 0, 1)
    stalled = np.abs(cubic(x1, x2, 1, t) - s) > 1e-12
    low = np.zeros(np.count_nonzero(stalled))
    for width in 0.5 ** np.arange(1, 45 if len(low) else 0):
        low += width * (cubic(x1[stalled], x2[stalled], 1, low + width) <= s[stalled])
    t[stalled] = low
    return t


def end_slope(curve: Curve, end: int) -> float:
    """The slope with which the curve runs on from its first (0) or last (-1) key."""
    kind = curve["interpolation"][end] if curve.extrapolates else Interpolation.CONSTANT
    if kind == Interpolation.CONSTANT or (kind == Interpolation.LINEAR and len(curve) == 1):
        return 0.0
    if kind == Interpolation.LINEAR:
        return float(np.diff(curve.values)[end] / np.diff(curve.frames)[end])
    return float(handle_slopes(curve, "handle_right" if end else "handle_left")[end])


def _into_cycle(curve: Curve, times: Array) -> tuple[Array, Array | float]:
    """The times within the keys that a Cycles modifier plays, and the offsets that it adds."""
    if curve.cycles is None or len(curve) == 1:
        return times, 0.0
    offsets = np.zeros(len(times))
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


class Playback:
    """Plays several curves at once. Call it with times for values of shape (times, curves)."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self._curves = curves
        self._starts = [curve.values[0] if len(curve) else curve.rest for curve in curves]
        self._moving = [channel for channel, curve in enumerate(curves) if not is_still(curve)]
        self._shaped = [channel for channel in self._moving if curves[channel].kinds - {Interpolation.LINEAR}]
        self._keys = end_to_end([curves[channel] for channel in self._shaped])

    def __call__(self, times: Array) -> Array:
        result = np.empty((len(self._curves), len(times)))
        result.T[:] = self._starts
        for start in range(0, len(times), _BLOCK):
            self._play(times[start : start + _BLOCK], result[:, start : start + _BLOCK])
        return result.T

    def _play(self, times: Array, result: Array) -> None:
        keys, moments, first_key = [], [], 0
        for channel in self._moving:
            curve = self._curves[channel]
            inside, result[channel] = _within_keys(curve, times)
            if channel in self._shaped:
                keys.append(first_key + segment_of(curve.frames, inside))
                moments.append(inside)
                first_key += len(curve)
            else:
                result[channel] += np.interp(inside, curve.frames, curve.values)
        if keys:
            values = _after_keys(self._keys, np.concatenate(keys), np.concatenate(moments))
            result[self._shaped] += values.reshape(len(keys), -1)


def _within_keys(curve: Curve, times: Array) -> tuple[Array, Array | float]:
    """The times from the first key to the last that play, and what loops and extrapolation add."""
    times, added = _into_cycle(curve, times)
    first, last = curve.frames[0], curve.frames[-1]
    if curve.extrapolates:
        added = added + end_slope(curve, 0) * np.minimum(times - first, 0)
        added = added + end_slope(curve, -1) * np.maximum(times - last, 0)
    return clipped(times, first, last), added


def _after_keys(curve: Curve, keys: Array, times: Array) -> Array:
    """The value at each time, which lies in the segment that starts with the key of that index."""
    frames, values = curve.frames, curve.values
    result = values[keys]
    between = (times > frames[keys] + 1e-4).nonzero()[0]
    if not len(between):
        return result
    keys = keys[between]
    s = (times[between] - frames[keys]) / (frames[keys + 1] - frames[keys])
    change = values[keys + 1] - values[keys]
    for kind in curve.kinds - {Interpolation.CONSTANT}:
        these = slice(None) if len(curve.kinds) == 1 else curve["interpolation"][keys] == kind
        if kind == Interpolation.LINEAR:
            result[between[these]] += change[these] * s[these]
        elif kind == Interpolation.BEZIER:
            x1, y1, x2, y2 = curve.controls.take(keys[these], axis=1)
            result[between[these]] += cubic(y1, y2, change[these], parameter(x1, x2, s[these]))
        else:
            result[between[these]] += change[these] * eased(kind, curve, keys[these], s[these])
    return result


def slerp_playback(curves: Sequence[Curve]) -> Callable[[Array], Array]:
    """For the four curves of a quaternion, keyed alike, whose linear segments play as Slerp."""
    frames, kinds = curves[0].frames, curves[0]["interpolation"]
    keys = np.array([curve.values for curve in curves]).T
    if Interpolation.BEZIER not in curves[0].kinds:
        signs = np.sign(dot(fix_signs(keys), keys))
        curves, keys = [curve.mapped(signs, 0) for curve in curves], keys * signs[:, None]
    keys = direction(keys, 0)
    plain, cosines, spans = Playback(curves), dot(keys[:-1], keys[1:]), gaps(frames)

    def values_at(times: Array) -> Array:
        key = segment_of(frames, times)
        on_line = (key >= 0) & (key < len(spans)) & (kinds[key] == Interpolation.LINEAR)
        key, times = key[on_line], times.astype(np.float64)
        progress = nlerp_progress((times[on_line] - frames[key]) / spans[key], cosines[key])
        times[on_line] = frames[key] + progress * spans[key]
        return plain(times)

    return values_at


def evaluate(curve: Curve, times: Array) -> Array:
    return Playback([curve])(times)[:, 0]


def is_still(curve: Curve) -> bool:
    """Whether the curve plays one value at all times."""
    if not len(curve):
        return True
    return curve.is_flat and not (curve.extrapolates and (end_slope(curve, 0) or end_slope(curve, -1)))


def _close(a: Array, b: Array, share: float, least: float) -> bool:
    return bool((np.abs(a - b) <= least + share * np.abs(b)).all())


def leave_otherwise(a: Table, b: Table) -> bool:
    """Whether Bézier curves with the same keys leave one at another slope. It is far quicker than playing."""
    (reach_a, rise_a), (reach_b, rise_b) = ((each["handle_right"] - each["co"])[:, :-1].T for each in (a, b))
    return bool((np.abs(rise_a * reach_b - rise_b * reach_a) > 1e-3 * gaps(a["co"].T[0])).any())


def plays_alike(a: Curve, b: Curve) -> bool:
    """Whether two curves have the same keys and the same motion between them, to float32 rounding."""
    if a is b:
        return True
    if len(a) != len(b) or not (a.frames == b.frames).all() or not _close(a.values, b.values, 2e-7, 2e-7):
        return False
    if (
        (a["interpolation"] == Interpolation.CONSTANT) != (b["interpolation"] == Interpolation.CONSTANT)
    ).any():
        return False
    probes = (a.frames[:-1, None] + np.diff(a.frames)[:, None] * [0.21, 0.5, 0.83]).ravel()
    return _close(evaluate(a, probes), evaluate(b, probes), 1e-6, 2e-6)
