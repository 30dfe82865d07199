"""Following a motion with the handles of its poses alone, and no other key.

Each handle starts with the motion's own slope, and each channel gets its own lengths. At a fixed curve
parameter, a Bézier point's time and value are both linear in those, so a few damped Gauss-Newton steps settle
them, for all segments at once. Where the motion flows through a pose, its two handles may tilt together.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array, clipped, gaps, length
from ..curves.curve import (
    HANDLE_TYPES,
    MARKED_TYPES,
    POINTS,
    Curve,
    Handle,
    Interpolation,
    among,
    is_aligned,
)
from ..curves.edit import Edit, Observation
from ..curves.modes import QUATERNION, VECTORS, distance, nearest, rotations_of
from ..curves.playback import cubic, is_still, parameter
from ..curves.splitting import split_exactly
from ..curves.tables import edited_together
from ..curves.track import Track
from .requests import Motion

FAR_OFF = np.radians(5)
_PIECES = 12  # of a segment, in the table of the motion
_NUDGE = 1e-3  # of a segment, for the slopes at its ends
_SHARES = np.concatenate([np.linspace(0, 1, _PIECES + 1), [_NUDGE, 1 - _NUDGE]])
_PARAMETERS = (np.arange(10)[:, None, None] + 0.5) / 10
# At those parameters, with the shape (sides, parameters, segments, channels): what each handle's length adds
# to a point's time, and the curve from 0 to 1 whose handles have no length.
_PULLS = 3 * _PARAMETERS * (1 - _PARAMETERS) * np.array([1 - _PARAMETERS, -_PARAMETERS])
_LEVEL = _PARAMETERS**3 - _PULLS[1]
_STEPS, _DAMPING, _SHORTEST, _LONGEST = 3, 1e-2, 0.04, 0.9


def _spelled(mode: str, rotations: Array, first: Array, last: Array) -> Array:
    """Rotations (segments, shares, 4) as channel values, nearest to the line between each segment's keys."""
    s = _SHARES[:, None]
    values = nearest(mode, rotations, first[:, None] + s * (last - first)[:, None])
    if mode != QUATERNION:
        return values
    sizes = length(first)[:, None, None], length(last)[:, None, None]
    return values * (sizes[0] + (sizes[1] - sizes[0]) * s * s * (3 - 2 * s))


def _lookup(table: Array) -> Callable[[Array], tuple[Array, Array]]:
    """For a table (shares, segments, channels): values and slopes at any shares, by the nearest parabola."""
    before, here, after = table[:-2], table[1:-1], table[2:]
    parabolas = np.array([here, (after - before) / 2, (after + before) / 2 - here]).reshape(3, -1)
    columns = np.arange(-table[0].size, 0).reshape(table[0].shape)

    def looked_up(s: Array) -> tuple[Array, Array]:
        exact = s * _PIECES
        place = clipped(np.rint(exact), 1, _PIECES - 1)
        value, slope, bend = parabolas.take(place.astype(np.intp) * columns.size + columns, axis=1)
        away = exact - place
        mean_slope = slope + (bent := away * bend)
        return value + away * mean_slope, _PIECES * (mean_slope + bent)

    return looked_up


def _tilts(pulls: Array, weights: Array, spans: Array, flows: Array) -> Array:
    """The changes of both slopes (2, segments, channels), which are shared where the motion `flows` on.

    `pulls` are the misses' rates by each slope times the misses, and `weights` are those rates squared.
    """
    pulls, weights, tilts = pulls * spans, weights * spans**2, np.zeros(pulls.shape)
    shared = (pulls[1, :-1] + pulls[0, 1:]) / (weights[1, :-1] + weights[0, 1:] + 1e-3)
    tilts[1, :-1] = tilts[0, 1:] = -0.8 * flows[:, None] * shared
    return tilts * spans


def _answers(products: Array) -> Array:
    """How both lengths answer to a change of each slope, and to the misses: (2, 3, segments, channels)."""
    damping = _DAMPING * (products[0, 0] + products[1, 1]) + 1e-12
    others, both, causes = products[(1, 0), (1, 0)] + damping, products[0, 1], products[:2, 2:]
    return (others[:, None] * causes - both * causes[::-1]) / (others[0] * others[1] - both * both)


def _settled(table: Array, slopes: Array, spans: Array, flows: Array) -> tuple[Array, Array]:
    """Lengths, as shares of their segment, and slopes. Both are (2, segments, channels)."""
    lengths, level, looked_up = np.full(slopes.shape, 1 / 3), _LEVEL * table[-1], _lookup(table)
    for _ in range(_STEPS):
        by_slope = _PULLS * lengths[:, None]
        wanted, slope = looked_up(_LEVEL + by_slope[0] + by_slope[1])
        misses = level + by_slope[0] * slopes[0] + by_slope[1] * slopes[1] - wanted
        # The misses' rates by each length and by each slope, and the misses themselves.
        rows = np.concatenate([_PULLS * (slopes[:, None] - slope), by_slope, misses[None]])
        products = np.einsum("ipsc,jpsc->ijsc", rows[:4], rows)
        answers = _answers(products)
        # What the lengths leave for the slopes to do.
        left = products[2:, 2:] - products[2:, 0, None] * answers[0] - products[2:, 1, None] * answers[1]
        tilts = _tilts(left[:, 2], left[(0, 1), (0, 1)], spans, flows)
        lengths = lengths - answers[:, 2] - answers[:, 0] * tilts[0] - answers[:, 1] * tilts[1]
        lengths, slopes = clipped(lengths, _SHORTEST, _LONGEST), slopes + tilts
    return lengths, slopes


def _controls(values: Array, first: Array, last: Array, starts: Array, ends: Array) -> Array:
    """As `Curve.controls`, with the shape (4, segments, channels), for `values` at `_SHARES`."""
    spans, change, values = (ends - starts)[:, None], last - first, values.swapaxes(0, 1)
    slopes = np.array([values[-2] - values[0], values[_PIECES] - values[-1]]) / _NUDGE
    slopes[np.abs(slopes) < 4 * _NUDGE * np.abs(change) + 1e-7] = 0  # what is left of a slow start
    arriving, leaving = slopes[1, :-1] / spans[:-1], slopes[0, 1:] / spans[1:]
    flows = (ends[:-1] == starts[1:]) & (length(leaving - arriving) < 0.05 * length(leaving))
    mean = (arriving + leaving) / 2
    np.copyto(slopes[1, :-1], mean * spans[:-1], where=flows[:, None])
    np.copyto(slopes[0, 1:], mean * spans[1:], where=flows[:, None])
    lengths, slopes = _settled(values[: _PIECES + 1] - first, slopes, spans, flows)
    rises = lengths * slopes
    return np.array([lengths[0], rises[0], 1 - lengths[1], change - rises[1]])


def _played(controls: Array, first: Array, last: Array, s: Array) -> Array:
    """The values of one segment a row, each at its own progress."""
    x1, y1, x2, y2 = controls
    t = parameter(x1.ravel(), x2.ravel(), s.repeat(first.shape[1])).reshape(first.shape)
    return first + cubic(y1, y2, last - first, t)


def _with_controls(poses: Track, at: Array, controls: Array, is_live: bool) -> tuple[Curve, ...]:
    """`at` are the segments that get `controls`."""
    starts, spans, values = poses.frames[at], gaps(poses.frames)[at], poses.values[at].T
    fields = {name: poses.table(name).copy() for name in (*POINTS[1:], *HANDLE_TYPES, "interpolation")}
    x1, y1, x2, y2 = controls.swapaxes(1, 2)
    for side, keys, x, y in (("handle_right", at, x1, y1), ("handle_left", at + 1, x2, y2)):
        fields[side][:, keys, 0], fields[side][:, keys, 1] = starts + x * spans, values + y
    fields["interpolation"][:, at] = Interpolation.BEZIER  # of the keys that a channel did not have
    types: Sequence[Any] = MARKED_TYPES
    touched = np.concatenate([at, at + 1])
    if not is_live:
        in_line = np.array([is_aligned(curve)[touched] for curve in edited_together(poses.curves, **fields)])
        types = [np.where(in_line, Handle.ALIGNED, Handle.FREE)] * 2
    for name, kinds in zip(HANDLE_TYPES, types, strict=True):
        fields[name][:, touched] = kinds
    return edited_together(poses.curves, **fields)


def _on_every_pose(base: Track, spans: Array) -> Track:
    if base.is_full and among(spans.ravel(), base.frames).all():
        return base
    frames = np.union1d(base.frames, spans)
    return base.having(split_exactly(curve, frames) for curve in base.curves)


def shaped(base: Track, motion: Motion, spans: Array, subframes: int, is_live: bool) -> Edit:
    """The track with handles that follow the motion, in the segments that are `spans` (n, 2)."""
    poses = _on_every_pose(base, spans)
    at = poses.frames.searchsorted(spans[:, 0] - 0.005)
    starts, ends, first, last = poses.frames[at], poses.frames[at + 1], poses.values[at], poses.values[at + 1]
    # One call of the motion serves the table, and the frames on which the result is measured.
    frames = np.arange(np.ceil(starts[0] * subframes), ends[-1] * subframes) / subframes
    segments = starts.searchsorted(frames, side="right") - 1
    frames, segments = frames[frames < ends[segments]], segments[frames < ends[segments]]
    times = starts[:, None] + (ends - starts)[:, None] * _SHARES
    rotations = motion(np.concatenate([times.ravel(), frames]))
    table, targets = rotations[: times.size].reshape(*times.shape, -1), rotations[times.size :]
    controls = _controls(_spelled(base.mode, table, first, last), first, last, starts, ends)

    def errors_of(values: Array, which: Array | slice = slice(None)) -> Array:
        return distance(base.mode, rotations_of(base.mode, values), targets[which])

    def worst_of(errors: Array) -> Array:
        worst = np.zeros(len(at))
        np.maximum.at(worst, segments, errors)
        return worst

    progress = (frames - starts[segments]) / (ends - starts)[segments]
    errors, seen = errors_of(_played(controls[:, segments], first[segments], last[segments], progress)), []
    if errors.max(initial=0) > FAR_OFF and base.mode not in VECTORS:
        # Through gimbal lock the slopes are so steep that the animator's own handles may do better.
        own_errors, doubtful = errors.copy(), (worst_of(errors) > FAR_OFF)[segments]
        own_errors[doubtful] = errors_of(poses.values_at(frames[doubtful]), doubtful)
        own = [curve.controls[:, at] for curve in poses.curves]
        keeps_own = worst_of(errors) > np.maximum(worst_of(own_errors), FAR_OFF)
        controls = np.where(keeps_own[:, None], np.stack(own, axis=-1), controls)
        worst = worst_of(errors := np.where(keeps_own[segments], own_errors, errors))
        seen = [Observation("far_off", starts[n], ends[n], worst[n]) for n in np.flatnonzero(worst > FAR_OFF)]
    curves = _with_controls(poses, at, controls, is_live)
    if base.cycles:
        curves = tuple(each if is_still(each) else replace(each, cycles=base.cycles) for each in curves)
    return Edit(
        poses.having(curves),
        float(errors.max(initial=0)),
        tuple(seen),
        refitted=True,
        errors=(frames, errors),
    )
