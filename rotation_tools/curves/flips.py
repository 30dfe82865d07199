"""Mending the flips in a track: quaternion signs, Euler wraps and twin triples, and reversed axes."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from ..core.algebra import angle_between
from ..core.arrays import TAU, Array, dot, gaps, length, wrapped
from ..core.euler import twin, twin_is_nearer
from .curve import SAME_FRAME, Curve, among
from .edit import Observation, observed
from .modes import AXIS_ANGLE, QUATERNION, VECTORS, angle_channels, rotations_of, twin_spelling
from .playback import is_still
from .spins import HALF_TURN
from .splitting import split_exactly
from .track import Track

# (starts, ends) of segments -> which of them may be mended
Where = Callable[[Array, Array], Array]


def everywhere(starts: Array, ends: Array) -> Array:
    return np.ones(len(starts), dtype=bool)


def within_a_frame(starts: Array, ends: Array) -> Array:
    """Nobody means to go the long way round between two frames."""
    return ends - starts < 1 + SAME_FRAME


def _sign_flips(track: Track) -> tuple[Array, Array, Array]:
    frames, values = track.frames, track.values
    if not track.is_even:
        # A key of one channel in the midst of a flip is no pose: the other channels are passing through zero.
        partial = ~np.logical_and.reduce([among(frames, c.frames) for c in track.curves if not is_still(c)])
        poses = ~(partial & (length(values) < 0.7 * np.median(length(values))))
        frames, values = frames[poses], values[poses]
    at = np.flatnonzero(dot(values[:-1], values[1:]) < 0)
    if not len(at):
        return frames[at], frames[at], np.empty(0)
    before, after = values[at], values[at + 1]
    # At a half turn, rounding decides the sign, and neither way is shorter.
    at = at[dot(before, after) < -1e-6 * length(before) * length(after)]
    return frames[at], frames[at + 1], TAU - angle_between(values[at], values[at + 1])


def _twin_flips(track: Track, keep_spins: bool) -> tuple[Array, Array, Array]:
    """The segments that end in the other spelling of their rotation: starts, ends and sizes."""
    if track.mode == QUATERNION:
        return _sign_flips(track)
    starts, ends, before, after = track.frames[:-1], track.frames[1:], track.values[:-1], track.values[1:]
    sizes = np.abs(after - before).max(axis=1)
    if track.mode == AXIS_ANGLE:
        axes = dot(before[:, 1:], after[:, 1:])
        long_way = dot(rotations_of(AXIS_ANGLE, before), rotations_of(AXIS_ANGLE, after)) < -1e-6
        flipped = (axes < -0.5 * length(before[:, 1:]) * length(after[:, 1:])) | ((axes < 0) & long_way)
        sizes = np.abs(before[:, 0]) + np.abs(after[:, 0])
    else:
        flipped = twin_is_nearer(before, after, track.mode)
        if keep_spins:
            close = np.abs(wrapped(twin(after, track.mode) - before)).max(axis=1) < np.pi / 2
            flipped &= within_a_frame(starts, ends) | (close & (sizes < TAU))
    return starts[flipped], ends[flipped], sizes[flipped]


def _is_wrap(curve: Curve) -> Array:
    """Which changes of more than a half turn come from angles that were kept within one turn."""
    changes, spans = np.diff(curve.values), np.diff(curve.frames)
    low, high = (
        np.minimum(curve.values[:-1], curve.values[1:]),
        np.maximum(curve.values[:-1], curve.values[1:]),
    )
    short = np.abs(wrapped(changes))
    signed, unsigned = (low >= -HALF_TURN) & (high <= HALF_TURN), (low >= 0) & (high < TAU - 1e-5)
    near_the_cut = (signed & (short < np.pi / 2 - 1e-5)) | (unsigned & (low > 0) & (short < np.pi / 4))

    speeds = np.pad(changes / spans, 1, constant_values=np.nan)
    ratios = [
        side * spans / np.where(short > 0, wrapped(changes), np.nan) for side in (speeds[:-2], speeds[2:])
    ]
    carries_on = (signed | unsigned) & np.logical_and(*((ratio > 0.5) & (ratio < 2) for ratio in ratios))
    steady = np.logical_or(
        *(np.abs(side * spans - changes) < np.pi / 4 for side in (speeds[:-2], speeds[2:]))
    )
    dense = within_a_frame(curve.frames[:-1], curve.frames[1:])
    return np.where(dense, ~steady, (near_the_cut & (short > 1e-5)) | carries_on)


@dataclass(frozen=True)
class _Turns:
    """The segments of one channel whose angle changes by over a half turn. All arrays have one length."""

    starts: Array
    ends: Array
    sizes: Array
    is_wrap: Array  # the others are spins


def _unwrapping(
    curve: Curve, values: Array, switches: Array, where: Where, keep_spins: bool, mode: str
) -> tuple[Array, _Turns]:
    """The whole turns to add to each key (keys,) of an angle that is to have `values`.

    `switches` (segments,) marks where the track goes over to its other spelling.
    """
    starts, ends, changes = curve.frames[:-1], curve.frames[1:], gaps(values)
    long = (np.abs(changes) > HALF_TURN) & ~switches & where(starts, ends)
    wraps = long & _is_wrap(curve) if keep_spins else long
    if mode == AXIS_ANGLE and keep_spins:
        switches = switches & (np.maximum(np.abs(curve.values[:-1]), np.abs(curve.values[1:])) < TAU)
    turns = np.cumsum(np.round(changes / TAU) * (wraps | switches))
    return -TAU * np.append(0, turns), _Turns(starts[long], ends[long], np.abs(changes)[long], wraps[long])


def _observed_turns(channels: list[_Turns]) -> list[Observation]:
    if not channels:
        return []
    starts, ends, sizes, is_wrap = map(np.concatenate, zip(*map(astuple, channels), strict=True))
    wraps = observed("euler_wrap", starts[is_wrap], ends[is_wrap], sizes[is_wrap])
    return wraps + observed("spin", starts[~is_wrap], ends[~is_wrap], sizes[~is_wrap])


def mend(track: Track, where: Where, keep_spins: bool = True) -> tuple[Track, list[Observation]]:
    """Respell keys so that segments take the short way. Later keys follow, so that no flip is new."""
    if track.mode in VECTORS or track.is_still:
        return track, []
    starts, ends, sizes = _twin_flips(track, keep_spins)
    allowed = where(starts, ends)
    starts, ends, sizes = starts[allowed], ends[allowed], sizes[allowed]
    kind = "sign_flip" if track.mode in (QUATERNION, AXIS_ANGLE) else "euler_wrap"

    curves, long_turns = list(track.curves), []
    for channel, (scale, shift) in enumerate(zip(*twin_spelling(track.mode), strict=True)):
        curve, is_angle = curves[channel], channel in angle_channels(track.mode)
        # A channel that stays at zero reads the same in both spellings.
        swaps = len(ends) > 0 and (bool(shift) or not is_still(curve) or bool(track.values[0, channel]))
        if not swaps and not (is_angle and (np.abs(gaps(curve.values)) > HALF_TURN).any()):
            continue
        if swaps and not (track.is_even and len(curve)):
            curve = split_exactly(curve, np.unique([*starts, *ends, *track.loop_ends]))
        flips_before = np.searchsorted(ends, curve.frames + SAME_FRAME)
        swapped = swaps & (flips_before % 2 == 1)
        scales, shifts = np.where(swapped, scale, 1), np.where(swapped, shift, 0)
        if is_angle:
            values = curve.values * scales + shifts
            turns, long = _unwrapping(curve, values, np.diff(swapped), where, keep_spins, track.mode)
            shifts += turns
            long_turns.append(long)
        if swaps or shifts.any():
            curves[channel] = curve.mapped(scales, shifts)

    seen = observed(kind, starts, ends, sizes) + _observed_turns(long_turns)
    unchanged = all(a is b for a, b in zip(curves, track.curves, strict=True))
    return track if unchanged else replace(track, curves=tuple(curves)), seen


def mend_dense(track: Track) -> tuple[Track, tuple[Observation, ...]]:
    """Mend the window's flips between keys at most a frame apart, which no tool should follow as motion."""

    def dense(starts: Array, ends: Array) -> Array:
        return within_a_frame(starts, ends) & track.window.holds(starts, ends)

    mended, seen = mend(track, everywhere if track.slerps else dense)
    return mended, tuple(flip for flip in seen if flip.kind != "spin")
