"""Following a motion with the handles of its poses alone, and no other key.

Each handle starts with the motion's own slope, and each channel gets its own lengths. At a fixed curve
parameter, a Bézier point's time and value are both linear in those, so a few damped Gauss-Newton steps settle
them, for all segments at once. Where the motion flows through a pose, its two handles may tilt together.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, gaps, length
from ..curves.curve import (
    HANDLE_TYPES,
    MARKED_TYPES,
    POINTS,
    Curve,
    Handle,
    Interpolation,
    is_aligned,
    points,
)
from ..curves.edit import Edit, Observation
from ..curves.modes import QUATERNION, VECTORS, distance, nearest, rotations_of
from ..curves.playback import cubic, is_still, parameter
from ..curves.splitting import split_exactly
from ..curves.track import Track
from .requests import Motion

FAR_OFF = np.radians(5)
_PIECES = 20  # of a segment, in the table of the motion
_NUDGE = 1e-3  # of a segment, for the slopes at its ends
_SHARES = np.concatenate([np.linspace(0, 1, _PIECES + 1), [_NUDGE, 1 - _NUDGE]])
_PARAMETERS = (np.arange(10) + 0.5) / 10
_EARLY, _LATE = 3 * _PARAMETERS * (1 - _PARAMETERS) ** 2, 3 * _PARAMETERS**2 * (1 - _PARAMETERS)
_LEVEL = _LATE + _PARAMETERS**3  # the curve from 0 to 1 whose handles have no length
_STEPS, _DAMPING, _SHORTEST, _LONGEST = 3, 1e-2, 0.04, 0.9


def _spelled(mode: str, rotations: Array, first: Array, last: Array) -> Array:
    """Rotations (segments, shares, 4) as channel values, nearest to the line between each segment's keys."""
    s = _SHARES[:, None]
    values = nearest(mode, rotations, first[:, None] + s * (last - first)[:, None])
    if mode != QUATERNION:
        return values
    sizes = length(first)[:, None, None], length(last)[:, None, None]
    return values * (sizes[0] + (sizes[1] - sizes[0]) * s * s * (3 - 2 * s))


def _looked_up(table: Array, s: Array) -> tuple[Array, Array]:
    """Values and slopes at the shares `s`, by the parabola through the table's nearest three entries."""
    place = np.rint(s * _PIECES).clip(1, _PIECES - 1)
    index = place.astype(np.intp) + np.arange(0, table.size, _PIECES + 1).reshape(*table.shape[:2], 1)
    before, here, after = table.take(index - 1), table.take(index), table.take(index + 1)
    away, slope, bend = s * _PIECES - place, (after - before) / 2, after - 2 * here + before
    return here + away * (slope + away * bend / 2), _PIECES * (slope + away * bend)


def _tilts(products: Array, spans: Array, flows: Array) -> Array:
    """The changes of both slopes (segments, channels, 2), which are shared where the motion `flows` on.

    `products` (segments, channels, 2, 3) are of the misses' rates by each slope, with those and the misses.
    """
    pulls, weights = (
        products[..., 2] * spans[..., None],
        products[..., (0, 1), (0, 1)] * spans[..., None] ** 2,
    )
    shared = -0.8 * (pulls[:-1, :, 1] + pulls[1:, :, 0]) / (weights[:-1, :, 1] + weights[1:, :, 0] + 1e-3)
    tilts = np.zeros(pulls.shape)
    tilts[:-1, :, 1] = tilts[1:, :, 0] = shared * flows[:, None]
    return tilts * spans[..., None]


def _settled(table: Array, slopes: Array, spans: Array, flows: Array) -> tuple[Array, Array]:
    """Lengths, as shares of their segment, and slopes. Both are (segments, channels, 2)."""
    lengths, change = np.full(slopes.shape, 1 / 3), table[..., -1:]
    for _ in range(_STEPS):
        a, b, leaving, arriving = lengths[..., :1], lengths[..., 1:], slopes[..., :1], slopes[..., 1:]
        wanted, slope = _looked_up(table, _LEVEL + _EARLY * a - _LATE * b)
        misses = change * _LEVEL + _EARLY * a * leaving - _LATE * b * arriving - wanted
        # The misses' rates by each length and by each slope, and the misses themselves.
        rows = np.stack(
            [_EARLY * (leaving - slope), _LATE * (slope - arriving), _EARLY * a, -_LATE * b, misses], axis=2
        )
        products = rows @ rows.swapaxes(2, 3)
        damping = _DAMPING * (products[..., :1, :1] + products[..., 1:2, 1:2]) + 1e-12
        # How the lengths answer to a change of each slope, and to the misses.
        answers = np.linalg.solve(products[..., :2, :2] + damping * np.eye(2), products[..., :2, 2:])
        tilts = _tilts(products[..., 2:4, 2:] - products[..., 2:4, :2] @ answers, spans, flows)
        lengths = lengths - answers[..., 2] - (answers[..., :2] @ tilts[..., None])[..., 0]
        lengths, slopes = lengths.clip(_SHORTEST, _LONGEST), slopes + tilts
    return lengths, slopes


def _controls(values: Array, first: Array, last: Array, starts: Array, ends: Array) -> Array:
    """As `Curve.controls`, with the shape (4, segments, channels), for `values` at `_SHARES`."""
    spans, change = (ends - starts)[:, None], last - first
    slopes = np.stack([values[:, -2] - values[:, 0], values[:, _PIECES] - values[:, -1]], axis=-1) / _NUDGE
    slopes[np.abs(slopes) < 4 * _NUDGE * np.abs(change)[..., None] + 1e-7] = 0  # what is left of a slow start
    arriving, leaving = slopes[:-1, :, 1] / spans[:-1], slopes[1:, :, 0] / spans[1:]
    flows = (ends[:-1] == starts[1:]) & (length(leaving - arriving) < 0.05 * length(leaving))
    mean = (arriving + leaving)[flows] / 2
    slopes[:-1, :, 1][flows], slopes[1:, :, 0][flows] = mean * spans[:-1][flows], mean * spans[1:][flows]
    table = np.ascontiguousarray((values[:, : _PIECES + 1] - first[:, None]).swapaxes(1, 2))
    lengths, slopes = _settled(table, slopes, spans, flows)
    rises = lengths * slopes
    return np.array([lengths[..., 0], rises[..., 0], 1 - lengths[..., 1], change - rises[..., 1]])


def _played(controls: Array, first: Array, last: Array, s: Array) -> Array:
    """The values of one segment a row, each at its own progress."""
    x1, y1, x2, y2 = controls
    t = parameter(x1.ravel(), x2.ravel(), s.repeat(first.shape[1])).reshape(first.shape)
    return first + cubic(y1, y2, last - first, t)


def _with_controls(poses: Track, at: Array, controls: Array, is_live: bool) -> tuple[Curve, ...]:
    """`at` are the segments that get `controls`."""
    frames, spans = poses.frames, gaps(poses.frames)[at]
    touched, curves = np.union1d(at, at + 1), []
    for curve, (x1, y1, x2, y2) in zip(poses.curves, controls.transpose(2, 0, 1), strict=True):
        fields = {name: curve[name].copy() for name in (*POINTS[1:], *HANDLE_TYPES, "interpolation")}
        fields["handle_right"][at] = points(frames[at] + x1 * spans, curve.values[at] + y1)
        fields["handle_left"][at + 1] = points(frames[at] + x2 * spans, curve.values[at] + y2)
        fields["interpolation"][at] = Interpolation.BEZIER  # of the keys that a channel did not have
        in_line = None if is_live else is_aligned(curve.having(**fields))[touched]
        for name, marked in zip(HANDLE_TYPES, MARKED_TYPES, strict=True):
            fields[name][touched] = (
                marked if in_line is None else np.where(in_line, Handle.ALIGNED, Handle.FREE)
            )
        curves.append(curve.having(**fields))
    return tuple(curves)


def _on_every_pose(base: Track, frames: Array) -> Track:
    if base.is_full and len(base.frames) == len(frames):
        return base
    return base.having(split_exactly(curve, frames) for curve in base.curves)


def shaped(base: Track, motion: Motion, spans: Array, subframes: int, is_live: bool) -> Edit:
    """The track with handles that follow the motion, in the segments that are `spans` (n, 2)."""
    poses = _on_every_pose(base, np.union1d(base.frames, spans))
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

    def errors_of(values: Array) -> Array:
        return distance(base.mode, rotations_of(base.mode, values), targets)

    def worst_of(errors: Array) -> Array:
        worst = np.zeros(len(at))
        np.maximum.at(worst, segments, errors)
        return worst

    progress = (frames - starts[segments]) / (ends - starts)[segments]
    errors, seen = errors_of(_played(controls[:, segments], first[segments], last[segments], progress)), []
    if errors.max(initial=0) > FAR_OFF and base.mode not in VECTORS:
        # Through gimbal lock the slopes are so steep that the animator's own handles may do better.
        own_errors, own = (
            errors_of(poses.values_at(frames)),
            [curve.controls[:, at] for curve in poses.curves],
        )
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
