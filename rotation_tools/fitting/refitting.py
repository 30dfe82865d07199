"""Sampling a `Refit`: a new motion, spelled in the base's mode so that it meets the keys around it."""

import numpy as np

from ..core.arrays import Array, gaps, length
from ..curves.curve import SAME_FRAME, Interpolation, match
from ..curves.modes import AXIS_ANGLE, continuous, distance, nearest, respelling, rotations_of
from ..curves.track import Track
from .cubics import Rank, Samples
from .requests import Refit
from .sample_times import Times, has_choices, keyed_on_edges, limits_at, sample_times

_NUDGE = 1e-3  # frames, for one-sided slopes


def _may_keep(mode: str, keyed: Array, sampled: Array, has_neighbours: bool, runs_away: bool) -> bool:
    """Whether the key at a span's edge has to keep its own values (channels,), and can."""
    if not has_neighbours and not runs_away:
        return False
    # No turn has any axis, and one that is not the motion's own would run away with it.
    other_axis = mode == AXIS_ANGLE and length(np.cross(keyed[1:], sampled[1:])) > 1e-3
    same_pose = distance(mode, *rotations_of(mode, np.array([keyed, sampled]))) < 1e-5
    return bool(same_pose and (has_neighbours or not other_axis))


def _anchored(base: Track, values: Array, old_ends: Array, start: float, end: float) -> Track:
    """Make the ends of `values` (samples, channels) meet `old_ends` (2, channels), the keys that are there.

    If the motion arrives in another spelling, the keys after it are respelled in the track that is returned.
    """
    has_earlier, has_later = start > base.frames[0] + SAME_FRAME, end < base.frames[-1] - SAME_FRAME
    if not (has_earlier or has_later or base.runs_away):
        return base
    scale, shift = respelling(base.mode, old_ends[1], values[-1])
    first, last = old_ends[0], old_ends[1] * scale + shift
    if _may_keep(base.mode, first, values[0], has_earlier, base.runs_away):
        values[0] = first
    if _may_keep(base.mode, last, values[-1], has_later, base.runs_away):
        values[-1] = last
    if not has_later or (np.all(scale == 1) and not shift.any()):
        return base
    later = [curve.frames > end - SAME_FRAME for curve in base.curves]
    return base.having(
        curve.mapped(np.where(keys, a, 1), np.where(keys, b, 0))
        for curve, keys, a, b in zip(base.curves, later, scale, shift, strict=True)
    )


def _central_slopes(times: Array, values: Array) -> Array:
    """The slope of the parabola through each sample and its neighbours. Zero at both ends."""
    spans = gaps(times)[:, None]
    chords, slopes = gaps(values) / spans, np.zeros_like(values)
    slopes[1:-1] = (chords[:-1] * spans[1:] + chords[1:] * spans[:-1]) / (spans[:-1] + spans[1:])
    return slopes


def _tangents(at: Times, values: Array, before: Array, after: Array, loops: bool) -> tuple[Array, Array]:
    """The slope at each sample, and whether a key there gets aligned handles with that slope.

    `before` and `after` (keys, channels) are the changes over a nudge on each side of the keys that stay.
    """
    slopes, aligned = _central_slopes(at.times, values), at.ranks != Rank.KEY
    keys = (~aligned).nonzero()[0]
    before[0], after[-1] = (after[0], before[-1]) if loops else (0, 0)
    smooth = length(after - before) <= 0.02 * length(after) + _NUDGE * 2e-4
    # The slower side decides, so that a hold stays flat.
    slopes[keys] = np.where((length(before) < length(after))[:, None], before, after) / _NUDGE
    curved = at.wishes[keys] == Interpolation.BEZIER
    aligned[keys] = smooth & np.concatenate([[True], curved[:-1]]) & curved
    return slopes, aligned


def _stretch(refit: Refit, base: Track, start: float, end: float) -> tuple[Track, Samples]:
    mode, at = base.mode, sample_times(refit, start, end)
    held, needs_slopes = ~at.is_guard, has_choices(at)
    keys = ((at.ranks == Rank.KEY) & needs_slopes).nonzero()[0]
    # One call of the motion serves the samples, and a nudge before and after each key that needs a slope.
    nudged = (at.times[keys] + [[-_NUDGE], [_NUDGE]]).ravel()
    rotations = refit.goal.motion(np.concatenate([at.times, nudged]))
    targets = rotations[: len(at.times)]

    old_ends = base.values[match(base.frames, np.array([start, end]))[0]]
    keyed = continuous(mode, targets[held], old_ends[0])
    # A pose that the motion passes through keeps its very numbers, and not the same with other rounding.
    index, is_pose = match(base.frames, at.times[held])
    is_pose &= np.abs(keyed - base.values[index]).max(axis=1) < 3e-7
    keyed[is_pose] = base.values[index[is_pose]]
    base = _anchored(base, keyed, old_ends, start, end)
    # All the rest is spelled to lie nearest to the line between those.
    values = np.array([np.interp(at.times, at.times[held], channel) for channel in keyed.T]).T
    guards = at.is_guard.nonzero()[0]
    others = np.concatenate([targets[guards], rotations[len(targets) :]])
    spelled = nearest(mode, others, values[np.concatenate([guards, keys, keys])])
    values[guards] = spelled[: len(guards)]

    none = np.zeros(len(values), dtype=bool)
    slopes, aligned = np.zeros_like(values), none
    if needs_slopes:
        poses, (before, after) = values[keys], np.split(spelled[len(guards) :], 2)
        slopes, aligned = _tangents(at, values, poses - before, after - poses, refit.base.loops)
    limits = limits_at(at, values, refit.goal.tolerance)
    return base, Samples(at.times, values, targets, limits, at.ranks, slopes, aligned, none, at.wishes)


def sample_refit(refit: Refit) -> tuple[Track, list[Samples]]:
    """The samples of each span, and the base with keys on the spans' edges, spelled to meet them."""
    base, stretches = keyed_on_edges(refit), []
    for start, end in refit.layout.spans:
        base, samples = _stretch(refit, base, start, end)
        stretches.append(samples)
    return base, stretches
