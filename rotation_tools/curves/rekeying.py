"""A track's motion in other kinds of keys: more of them, lines, or cubics."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.algebra import multiply, turn_between
from ..core.arrays import Array, direction, dot, gaps, length
from ..core.signs import fix_signs
from .curve import HANDLE_TYPES, SAME_FRAME, Curve, Handle, Interpolation, match, merged, plain_keys, points
from .modes import QUATERNION
from .playback import is_still
from .splitting import split, split_exactly
from .track import Track, Window

_WIDEST_CUBIC = np.radians(50)  # a cubic follows Slerp within 0.002° over this


def keyed_curves(frames: Array, values: Array, kind: Interpolation) -> tuple[Curve, ...]:
    """Curves for `values` (keys, channels), with one interpolation and with handles that stay put."""
    shared = plain_keys(frames, 0.0) | {"interpolation": np.full(len(frames), kind, dtype=np.uint8)}
    shared |= dict.fromkeys(HANDLE_TYPES, np.full(len(frames), Handle.FREE, dtype=np.uint8))
    level = Curve(shared)
    return tuple(Curve(level.mapped(0, channel).fields, float(channel[0])) for channel in values.T)


def one_pose(mode: str, frame: float, values: Array) -> Track:
    """What stands for a track that is not keyed yet."""
    return Track(mode, tuple(Curve(plain_keys(np.array([frame]), value), float(value)) for value in values))


def with_slopes(curve: Curve, arriving: Array, leaving: Array) -> Curve:
    """Handles a third of the way along, with these slopes (keys,)."""
    handles = {}
    for side, slopes in (("handle_left", arriving), ("handle_right", leaving)):
        tips = curve[side][:, 0]
        handles[side] = points(tips, curve.values + slopes * (tips - curve.frames))
    return curve.having(**handles)


def keyed_on(track: Track, frames: Array, cut: Callable[[Curve, Array], Curve] = split) -> Track:
    """The same motion, with keys on `frames` too."""
    more = track.having(cut(curve, frames) for curve in track.curves)
    if not track.slerps or len(more.frames) == len(track.frames):
        return more
    changes = track.rotations_at(more.frames) - more.values
    return more.having(curve.mapped(1, change) for curve, change in zip(more.curves, changes.T, strict=True))


def with_poses(track: Track, keys: Array, values: Array) -> Track:
    """Other `values` (count, channels) on the frames of the mask `keys`. Handles go with their keys."""
    neighbourhood = track.frames[np.convolve(keys, [1, 1, 1], mode="same") > 0]
    curves = []
    for curve, changes in zip(track.curves, (values - track.values[keys]).T, strict=True):
        if np.abs(changes).max() > 1e-7:
            curve = split_exactly(curve, np.union1d(neighbourhood, track.loop_ends))
            shifts = np.zeros(len(curve))
            shifts[match(curve.frames, track.frames[keys])[0]] = changes
            curve = curve.mapped(1, shifts)
            curve = curve if is_still(curve) else replace(curve, cycles=track.cycles)
        curves.append(curve)
    return track.having(curves)


def frames_played(track: Track, subframes: int = 1) -> Array:
    """Every key, and every whole frame between them."""
    first, last = track.frames[[0, -1]] * subframes
    return merged(track.frames, np.arange(np.ceil(first), last) / subframes)


def as_lines(track: Track, subframes: int = 1) -> Track:
    """A linear key on every frame. Where a step ends, one more key holds it until just before."""
    frames, stepped = frames_played(track, subframes), np.logical_or(*track.steps)
    frames = merged(frames, track.frames[1:][stepped] - 2 * SAME_FRAME)
    values = track.rotations_at(frames) if track.mode == QUATERNION else track.values_at(frames)
    curves = keyed_curves(frames, values, Interpolation.LINEAR)
    return Track(track.mode, curves, track.window, slerps=track.mode == QUATERNION, lines_only=True)


def _cuts(start: float, end: float, pieces: int) -> Array:
    """On whole frames, where there is room for that."""
    cuts = np.linspace(start, end, pieces + 1)[1:-1]
    return np.round(cuts) if end - start > 2 * pieces else cuts


def slerps_as_cubics(track: Track, where: Window) -> Track:
    """Bézier segments in place of the linear ones in `where`, for a track that plays those as Slerp."""
    if Interpolation.BEZIER not in track.curves[0].kinds:
        signs = np.sign(dot(fix_signs(track.values), track.values))
        track = track.having(curve.mapped(signs, 0) for curve in track.curves)

    def lines_and_turns(of: Track) -> tuple[Array, Array]:
        keys = direction(of.values, 0)
        lines = (of.interpolations[:, 0] == Interpolation.LINEAR) & where.holds(of.frames[:-1], of.frames[1:])
        return lines, turn_between(keys[:-1], keys[1:])

    lines, turns = lines_and_turns(track)
    pieces = np.where(lines, np.ceil(2 * length(turns) / _WIDEST_CUBIC), 1).astype(np.intp)
    cuts = [_cuts(track.frames[n], track.frames[n + 1], pieces[n]) for n in np.flatnonzero(pieces > 1)]
    track = keyed_on(track, np.concatenate([np.empty(0), *cuts]).astype(np.float32).astype(np.float64))

    lines, turns = lines_and_turns(track)
    at = np.flatnonzero(lines)
    thirds = np.insert(turns[at] / 3, 0, 0, axis=1)
    reach = gaps(track.frames)[at] / 3
    leaving, arriving = multiply(track.values[at], thirds), multiply(track.values[at + 1], thirds)
    curves = []
    for channel, curve in enumerate(track.curves):
        fields = {
            name: curve[name].copy()
            for name in ("handle_left", "handle_right", "interpolation", *HANDLE_TYPES)
        }
        fields["handle_right"][at] = points(curve.frames[at] + reach, curve.values[at] + leaving[:, channel])
        fields["handle_left"][at + 1] = points(
            curve.frames[at + 1] - reach, curve.values[at + 1] - arriving[:, channel]
        )
        fields["interpolation"][at] = Interpolation.BEZIER
        for name in HANDLE_TYPES:
            fields[name][at] = fields[name][at + 1] = Handle.FREE
        curves.append(curve.having(**fields))
    return replace(track, curves=tuple(curves))
