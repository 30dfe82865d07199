"""Turning a `Refit` into samples for the fitter."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, length
from ..curves.curve import SAME_FRAME, Interpolation, among, merged
from ..curves.modes import AXIS_ANGLE, continuous, distance, nearest, respelling, rotations_of
from ..curves.splitting import split_exactly
from ..curves.track import Track, Window
from .cubics import Rank, Samples
from .requests import Refit, storable

# Between samples the error may be this many tolerances before it counts as a spike.
_GUARD_SLACK = 1.5
_NUDGE = 1e-3  # frames, for one-sided slopes


def _frames(refit: Refit, start: float, end: float) -> tuple[Array, Array]:
    """The frames on which the tolerance holds, and their ranks."""

    def within(frames: Array) -> Array:
        return frames[np.searchsorted(frames, start + SAME_FRAME) : np.searchsorted(frames, end - SAME_FRAME)]

    keys = np.unique([start, end])
    keys = merged(keys, within(refit.poses))
    whole = np.arange(np.ceil(start), end)
    choices = within(whole if refit.grid is None else refit.grid)
    times = merged(merged(keys, choices), within(refit.outline.frames))
    if refit.grid is not None or refit.subframes > 1:
        count = refit.subframes
        times = merged(times, within(storable(np.arange(np.ceil(start * count), end * count) / count)))
    ranks = np.full(len(times), Rank.LAST_RESORT if refit.grid is None else Rank.NEVER, dtype=np.uint8)
    ranks[among(times, choices)] = Rank.KEY if refit.bake else Rank.CANDIDATE
    ranks[among(times, keys)] = Rank.KEY
    return times, ranks


def _wishes(refit: Refit, times: Array, ranks: Array) -> tuple[Array, Array, Array]:
    """Add the interpolation that is wanted after each key. Steps get keys at both ends, and no samples."""
    steps = refit.outline.steps
    steps = steps[(steps[:, 1] > times[0] + SAME_FRAME) & (steps[:, 0] < times[-1] + SAME_FRAME)]
    places = np.flatnonzero(ranks >= Rank.LAST_RESORT)
    first, last = np.searchsorted(times[places], steps.T - SAME_FRAME).clip(max=len(places) - 1)
    first = np.minimum(first, last - 1)
    first, last = places[first[first >= 0]], places[last[first >= 0]]
    ranks[first] = ranks[last] = Rank.KEY
    depth = np.cumsum(np.bincount(first, minlength=len(times)) - np.bincount(last, minlength=len(times)))

    keys = np.flatnonzero(ranks == Rank.KEY)
    lines = Window(refit.outline.lines).holds(times[keys[:-1]], times[keys[1:]])
    if refit.base.extrapolates and len(lines):
        lines[[0, -1]] = False  # only a Bézier key can run on at a slope of its own
    wishes = np.full(len(times), Interpolation.BEZIER, dtype=np.uint8)
    wishes[keys[:-1][lines]] = Interpolation.LINEAR
    wishes[depth > 0] = Interpolation.CONSTANT
    kept = (depth == 0) | (ranks == Rank.KEY)
    return times[kept], ranks[kept], wishes[kept]


def _guards(refit: Refit, times: Array, wishes: Array) -> tuple[Array, Array]:
    """Samples between the samples: the one that each follows, and how far on it lies."""
    gaps = np.flatnonzero(wishes[:-1] != Interpolation.CONSTANT)
    # Two pin a cubic down. One is enough for a line, and for keys that stay as they are unless merged.
    one_will_do = refit.thinning == "FREE" or not np.any(wishes[:-1] == Interpolation.BEZIER)
    shares = [1 / 2] if one_will_do else [1 / 3, 2 / 3]
    return np.repeat(gaps, len(shares)), np.tile(shares, len(gaps))


def _anchored(base: Track, values: Array, start: float, end: float) -> Track:
    """Make `values` meet the keys around them, and respell the later keys if the path arrives otherwise."""
    old_start, old_end = base.values_at(np.array([start, end]))
    scale, shift = respelling(base.mode, old_end, values[-1])
    edges = (
        (0, old_start, start > base.frames[0] + SAME_FRAME),
        (-1, old_end * scale + shift, end < base.frames[-1] - SAME_FRAME),
    )
    for place, keyed, has_neighbours in edges:
        same = distance(base.mode, *rotations_of(base.mode, np.array([keyed, values[place]]))) < 1e-5
        # No turn has any axis, and one that is not the motion's own would run away with it.
        other_axis = base.mode == AXIS_ANGLE and length(np.cross(keyed[1:], values[place, 1:])) > 1e-3
        if same and (has_neighbours or (base.runs_away and not other_axis)):
            values[place] = keyed
    if not edges[1][2] or (np.all(scale == 1) and not shift.any()):
        return base
    later = [curve.frames > end - SAME_FRAME for curve in base.curves]
    curves = (
        curve.mapped(np.where(keys, a, 1), np.where(keys, b, 0))
        for curve, keys, a, b in zip(base.curves, later, scale, shift, strict=True)
    )
    return replace(base, curves=tuple(curves))


def _tangents(refit: Refit, times: Array, values: Array, ranks: Array, wishes: Array) -> tuple[Array, Array]:
    """The slope at each sample, and whether a key there gets aligned handles with that slope."""
    aligned = ranks != Rank.KEY
    curved = wishes == Interpolation.BEZIER
    if refit.thinning == "FREE" or not curved[:-1][~aligned[:-1]].any():
        return np.zeros_like(values), np.zeros(len(times), dtype=bool)
    slopes = np.gradient(values, times, axis=0)
    keys = np.flatnonzero(~aligned)
    if refit.thinning:
        # Noise would tilt the slope, so it is taken across a few frames.
        reach = np.minimum(1.5, np.minimum(times - times[0], times[-1] - times))[:, None].clip(_NUDGE)
        ahead, behind = (refit.base.values_at(times + way * reach[:, 0]) for way in (1, -1))
        return (ahead - behind) / (2 * reach), aligned

    before, after = (
        way
        * (nearest(refit.base.mode, refit.motion(times[keys] + way * _NUDGE), values[keys]) - values[keys])
        for way in (-1, 1)
    )
    before[0], after[-1] = (after[0], before[-1]) if refit.base.loops else (0, 0)
    smooth = length(after - before) <= 0.02 * length(after) + _NUDGE * 2e-4
    # The slower side decides, so that a hold stays flat.
    slopes[keys] = np.where((length(before) < length(after))[:, None], before, after) / _NUDGE
    aligned[keys] = smooth & np.append(True, curved[keys[:-1]]) & curved[keys]
    return slopes, aligned


def _limits(refit: Refit, times: Array, values: Array, ranks: Array) -> Array:
    """The tolerance, less what float32 values and frames may add to the error."""
    rounding = 2.4e-7 * np.abs(values).max()
    if len(times) > 1:
        speeds = np.append(length(np.diff(values, axis=0)) / np.diff(times), 0)
        rounding = rounding + 6e-8 * np.abs(times) * speeds
    limits = np.maximum(0.995 * refit.tolerance - rounding, refit.tolerance / 2)
    return limits * np.where(ranks == Rank.GUARD, _GUARD_SLACK, 1)


def _stretch(refit: Refit, base: Track, start: float, end: float) -> tuple[Track, Samples]:
    mode = base.mode
    times, ranks, wishes = _wishes(refit, *_frames(refit, start, end))
    after, share = _guards(refit, times, wishes[ranks == Rank.KEY][np.cumsum(ranks == Rank.KEY) - 1])
    between = times[after] + share * (times[after + 1] - times[after])
    is_guard = np.insert(np.zeros(len(times), dtype=bool), after + 1, True)
    all_times = np.insert(times, after + 1, between)
    if refit.thinning:
        values = base.values_at(all_times)
        targets = rotations_of(mode, values)
    else:
        targets = refit.motion(all_times)
        keyed = continuous(mode, targets[~is_guard], base.values_at(times[:1])[0])
        base = _anchored(base, keyed, start, end)
        values = np.empty((len(all_times), keyed.shape[1]))
        values[~is_guard] = keyed
        on_chord = keyed[after] + share[:, None] * (keyed[after + 1] - keyed[after])
        values[is_guard] = nearest(mode, targets[is_guard], on_chord)
    ranks = np.insert(ranks, after + 1, Rank.GUARD)
    wishes = np.insert(wishes, after + 1, Interpolation.BEZIER)
    slopes, aligned = _tangents(refit, all_times, values, ranks, wishes)
    limits = _limits(refit, all_times, values, ranks)
    guessed = aligned & bool(refit.thinning)
    return base, Samples(all_times, values, targets, limits, ranks, slopes, aligned, guessed, wishes)


def sample(refit: Refit) -> tuple[Track, list[Samples]]:
    """The samples of each span, and the base with keys on the spans' edges, spelled to meet them."""
    edges = merged(np.unique(refit.spans), np.unique(refit.base.loop_ends))
    base = replace(refit.base, curves=tuple(split_exactly(curve, edges) for curve in refit.base.curves))
    stretches = []
    for start, end in refit.spans:
        base, samples = _stretch(refit, base, start, end)
        stretches.append(samples)
    return base, stretches
