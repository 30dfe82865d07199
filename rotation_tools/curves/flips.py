"""Mending the flips in a track: quaternion signs, Euler wraps and twin triples, and reversed axes."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from ..core.algebra import angle_between
from ..core.arrays import TAU, Array, direction, dot, gaps, length, wrapped
from ..core.euler import twin, twin_is_nearer
from .curve import SAME_FRAME, Curve, Interpolation, among
from .edit import Observation, observed
from .modes import AXIS_ANGLE, QUATERNION, VECTORS, angle_channels, rotations_of, twin_spelling
from .playback import is_still
from .skip import Skip
from .spins import HALF_TURN, long_ways
from .splitting import split_exactly
from .track import Track

# (starts, ends) of segments -> which of them may be mended
Where = Callable[[Array, Array], Array]


def everywhere(starts: Array, ends: Array) -> Array:
    return np.ones(len(starts), dtype=bool)


def within_a_frame(starts: Array, ends: Array) -> Array:
    """Nobody means to go the long way round between two frames."""
    return ends - starts < 1 + SAME_FRAME


@dataclass(frozen=True)
class _Flips:
    """Segments that end in the other spelling of their rotation. All arrays have one length."""

    starts: Array
    ends: Array
    sizes: Array

    def where(self, chosen: Array) -> "_Flips":
        return _Flips(self.starts[chosen], self.ends[chosen], self.sizes[chosen])


def _sign_flips(track: Track, keep_spins: bool) -> tuple[_Flips, _Flips]:
    """And those that are spins."""
    frames, values = track.frames, track.values
    if not track.is_even:
        # A key of one channel in the midst of a flip is no pose: the other channels are passing through zero.
        partial = ~np.logical_and.reduce([among(frames, c.frames) for c in track.curves if not is_still(c)])
        poses = ~(partial & (length(values) < 0.7 * np.median(length(values))))
        frames, values = frames[poses], values[poses]
    at = np.flatnonzero(dot(values[:-1], values[1:]) < 0)
    if not len(at):
        return (_Flips(*np.empty((3, 0))),) * 2
    before, after = values[at], values[at + 1]
    # At a half turn, rounding decides the sign, and neither way is shorter.
    at = at[dot(before, after) < -1e-6 * length(before) * length(after)]
    flips = _Flips(frames[at], frames[at + 1], TAU - angle_between(values[at], values[at + 1]))
    is_spin = (long_ways(frames, values)[at] > 0) & keep_spins & (not track.slerps)
    return flips.where(~is_spin), flips.where(is_spin)


def _twin_is_straighter(track: Track, segments: Array) -> Array:
    """Near gimbal lock, angles that change a lot may play a true arc, which the nearer triple would leave."""
    mode, s = track.mode, np.array([0.25, 0.5, 0.75])[:, None]
    before, after = track.values[segments], track.values[segments + 1]
    played = track.rotations_at((track.frames[segments] + s * gaps(track.frames)[segments]).ravel())
    twins = rotations_of(mode, before + s[..., None] * wrapped(twin(after, mode) - before))
    # Along the arc or not is a matter of ease, so it is the way from both ends that is compared.
    ends = [rotations_of(mode, values) for values in (before, after)]
    detours = [
        np.add(*(angle_between(poses, end) for end in ends)).max(axis=0)
        for poses in (played.reshape(twins.shape), twins)
    ]
    return (detours[1] <= detours[0] + 1e-6) | (track.interpolations[segments] == Interpolation.CONSTANT).any(
        axis=1
    )


def _twin_flips(track: Track, keep_spins: bool) -> Array:
    """Which segments of an Euler track end in the other triple of their rotation."""
    starts, ends, before, after = track.frames[:-1], track.frames[1:], track.values[:-1], track.values[1:]
    flipped, dense = twin_is_nearer(before, after, track.mode), within_a_frame(starts, ends)
    if not flipped.any():
        return flipped
    to_twins = np.abs(wrapped(twin(after, track.mode) - before))
    if keep_spins:
        flipped &= dense | ((to_twins.max(axis=1) < np.pi / 2) & (np.abs(after - before).max(axis=1) < TAU))
    flipped[flipped] = _twin_is_straighter(track, np.flatnonzero(flipped))
    if flipped.sum() % 2 and np.abs(track.values[0] - track.values[-1]).max() < 1e-5 and not dense.all():
        # A loop has to end as it starts, so it changes over once more or once less, where that costs least.
        gains = np.abs(wrapped(after - before)).sum(axis=1) - to_twins.sum(axis=1)
        flipped[np.where(dense, np.inf, np.where(flipped, gains, -gains)).argmin()] ^= True
    return flipped


def _flips(track: Track, keep_spins: bool) -> tuple[_Flips, list[Observation]]:
    """And the spins that look like flips."""
    if track.mode == QUATERNION:
        flips, spins = _sign_flips(track, keep_spins)
        return flips, observed("spin", spins.starts, spins.ends, spins.sizes)
    starts, ends, before, after = track.frames[:-1], track.frames[1:], track.values[:-1], track.values[1:]
    if track.mode != AXIS_ANGLE:
        return _Flips(starts, ends, np.abs(after - before).max(axis=1)).where(
            _twin_flips(track, keep_spins)
        ), []
    axes = dot(before[:, 1:], after[:, 1:])
    long_way = dot(rotations_of(AXIS_ANGLE, before), rotations_of(AXIS_ANGLE, after)) < -1e-6
    flipped = (axes < -0.5 * length(before[:, 1:]) * length(after[:, 1:])) | ((axes < 0) & long_way)
    return _Flips(starts, ends, np.abs(before[:, 0]) + np.abs(after[:, 0])).where(flipped), []


def _elastic_sides(track: Track, flips: _Flips) -> set[bool]:
    """Whether the Elastic segments that do not play as their mirror image would be respelled."""
    sides = set()
    for curve, scale in zip(track.curves, twin_spelling(track.mode)[0], strict=True):
        if scale < 0 and len(curve) > 1 and Interpolation.ELASTIC in curve.kinds:
            amplitudes = curve["amplitude"][:-1]
            lopsided = (curve["interpolation"][:-1] == Interpolation.ELASTIC) & (
                amplitudes > np.abs(gaps(curve.values))
            )
            starts = curve.frames[:-1][lopsided & ~among(curve.frames[:-1], flips.starts)]
            sides |= set((np.searchsorted(flips.ends, starts + SAME_FRAME) % 2 == 1).tolist())
    return sides


def check_easings(track: Track, where: Where, keep_spins: bool = True) -> None:
    """Skip a track whose flips can't be mended without a change of its motion elsewhere."""
    if any(len(curve) > 1 and Interpolation.ELASTIC in curve.kinds for curve in track.curves):
        flips = _flips(track, keep_spins)[0]
        if len(_elastic_sides(track, flips.where(where(flips.starts, flips.ends)))) > 1:
            raise Skip(
                "it has Elastic keys on both sides of a flip, which would swing otherwise. Resample it."
            )


def half_turns(track: Track) -> list[Observation]:
    """The segments between quaternions that are a half turn apart, where players differ on the way round."""
    if track.mode != QUATERNION or track.is_still:
        return []
    starts, ends, keys = track.frames[:-1], track.frames[1:], direction(track.values, 1)
    half = (
        (np.abs(dot(keys[:-1], keys[1:])) < 1e-4)
        & ~within_a_frame(starts, ends)
        & track.window.meets(starts, ends)
    )
    half &= ~track.steps[0] if half.any() else False
    return observed("half_turn", starts[half], ends[half], np.full(half.sum(), np.pi))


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
    flips, spins = _flips(track, keep_spins)
    flips = flips.where(where(flips.starts, flips.ends))
    starts, ends, sizes = flips.starts, flips.ends, flips.sizes
    spins = [spin for spin in spins if where(np.array([spin.frame]), np.array([spin.last_frame]))[0]]
    # Where Elastic keys come after a flip, those before it are respelled instead.
    swaps_first = len(ends) > 0 and _elastic_sides(track, flips) == {True}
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
        swapped = swaps & (flips_before % 2 != swaps_first)
        scales, shifts = np.where(swapped, scale, 1), np.where(swapped, shift, 0)
        if is_angle:
            values = curve.values * scales + shifts
            turns, long = _unwrapping(curve, values, np.diff(swapped), where, keep_spins, track.mode)
            shifts += turns
            long_turns.append(long)
        if swaps or shifts.any():
            curves[channel] = curve.mapped(scales, shifts)

    seen = observed(kind, starts, ends, sizes) + spins + _observed_turns(long_turns)
    unchanged = all(a is b for a, b in zip(curves, track.curves, strict=True))
    return track if unchanged else replace(track, curves=tuple(curves)), seen


def mend_dense(track: Track) -> tuple[Track, tuple[Observation, ...]]:
    """Mend the window's flips between keys at most a frame apart, which no tool should follow as motion."""

    def dense(starts: Array, ends: Array) -> Array:
        return within_a_frame(starts, ends) & track.window.holds(starts, ends)

    mended, seen = mend(track, everywhere if track.slerps else dense)
    if mended is not track:
        check_easings(track, dense)
    return mended, tuple(flip for flip in seen if flip.kind != "spin")
