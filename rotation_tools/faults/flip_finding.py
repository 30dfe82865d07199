"""Finding the segments that end in the other spelling of their rotation, and telling them from spins."""

from dataclasses import dataclass

import numpy as np

from ..core.algebra import angle_between
from ..core.arrays import TAU, Array, direction, dot, gaps, length, wrapped
from ..core.euler import twin, twin_is_nearer
from ..curves.curve import SAME_FRAME, Interpolation, among
from ..curves.edit import Observation, observed
from ..curves.modes import AXIS_ANGLE, QUATERNION, rotations_of
from ..curves.playback import is_still
from ..curves.track import Track
from .spins import long_ways

_SLIGHT_DETOUR = np.radians(10)


def within_a_frame(starts: Array, ends: Array) -> Array:
    """Nobody means to go the long way round between two frames."""
    return ends - starts < 1 + SAME_FRAME


@dataclass(frozen=True)
class Flips:
    """Segments that end in the other spelling of their rotation. All arrays have one length."""

    starts: Array
    ends: Array
    sizes: Array

    def where(self, chosen: Array) -> "Flips":
        return Flips(self.starts[chosen], self.ends[chosen], self.sizes[chosen])


def _sign_flips(track: Track, keep_spins: bool) -> tuple[Flips, Flips]:
    """And those that are spins."""
    frames, values = track.frames, track.values
    if not track.is_even:
        # A key of one channel in the midst of a flip is no pose: the other channels are passing through zero.
        partial = ~np.logical_and.reduce([among(frames, c.frames) for c in track.curves if not is_still(c)])
        poses = ~(partial & (length(values) < 0.7 * np.median(length(values))))
        frames, values = frames[poses], values[poses]
    at = np.flatnonzero(dot(values[:-1], values[1:]) < 0)
    if not len(at):
        return (Flips(*np.empty((3, 0))),) * 2
    before, after = values[at], values[at + 1]
    # At a half turn, rounding decides the sign, and neither way is shorter.
    at = at[dot(before, after) < -1e-6 * length(before) * length(after)]
    flips = Flips(frames[at], frames[at + 1], TAU - angle_between(values[at], values[at + 1]))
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
    is_true_arc = detours[0] + 1e-6 < np.minimum(detours[1], angle_between(*ends) + _SLIGHT_DETOUR)
    return ~is_true_arc | (track.interpolations[segments] == Interpolation.CONSTANT).any(axis=1)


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


def flips_in(track: Track, keep_spins: bool) -> tuple[Flips, list[Observation]]:
    """And the spins that look like flips."""
    if track.mode == QUATERNION:
        flips, spins = _sign_flips(track, keep_spins)
        return flips, observed("spin", spins.starts, spins.ends, spins.sizes)
    starts, ends, before, after = track.frames[:-1], track.frames[1:], track.values[:-1], track.values[1:]
    if track.mode != AXIS_ANGLE:
        return Flips(starts, ends, np.abs(after - before).max(axis=1)).where(
            _twin_flips(track, keep_spins)
        ), []
    axes = dot(before[:, 1:], after[:, 1:])
    long_way = dot(rotations_of(AXIS_ANGLE, before), rotations_of(AXIS_ANGLE, after)) < -1e-6
    flipped = (axes < -0.5 * length(before[:, 1:]) * length(after[:, 1:])) | ((axes < 0) & long_way)
    return Flips(starts, ends, np.abs(before[:, 0]) + np.abs(after[:, 0])).where(flipped), []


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
