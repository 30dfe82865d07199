"""Spins: segments whose angles are keyed to change by more than a half turn."""

import numpy as np

from ..core.algebra import turn_between
from ..core.arcs import slerp
from ..core.arrays import Array, direction, dot, gaps, length, running_parity
from ..curves.limits import SAMPLES_A_TRACK
from ..curves.modes import QUATERNION, angle_channels, rotations_of
from ..curves.skip import Skip
from ..curves.track import Track

HALF_TURN = np.pi + 1e-5


def long_ways(frames: Array, keys: Array) -> Array:
    """For quaternions: the angle of each segment whose long way carries on the motion around it, or 0."""
    angles, spans = np.zeros(len(frames) - 1), gaps(frames)
    at = np.flatnonzero((dot(keys[:-1], keys[1:]) < 0) & (spans > 1.01))
    at = at[(at > 0) & (at < len(spans) - 1)]
    if not len(at):
        return angles
    keys = direction(keys, (1, 0, 0, 0))
    own = turn_between(keys[at], keys[at + 1])
    carries_on = np.ones(len(at), dtype=bool)
    for side in (at - 1, at + 1):
        # The neighbour may be a spin too, or a flip.
        turns = [turn_between(keys[side], sign * keys[side + 1]) for sign in (1, -1)]
        turns[1][dot(keys[side], keys[side + 1]) >= 0] = 0
        along = np.array([dot(direction(turn, 0), direction(own, 0)) > 0.9 for turn in turns])
        paces = length(np.array(turns)) / spans[side] * spans[at] / length(own)
        carries_on &= (along & (paces > 0.5) & (paces < 2)).any(axis=0)
    angles[at] = 2 * length(own) * (carries_on & (length(own) < np.radians(170)))
    return angles


def travel(track: Track) -> Array:
    """The largest change of an angle in each segment. For quaternions, that of a spin, and else zero."""
    if track.mode == QUATERNION and not track.slerps:
        return long_ways(track.frames, track.values)
    angles = track.values[:, angle_channels(track.mode)]
    return np.abs(gaps(angles)).max(axis=1, initial=0)


def is_spin(track: Track) -> Array:
    return travel(track) > HALF_TURN


def _pieces(counts: Array) -> tuple[Array, Array]:
    """Cut each segment into `counts` pieces: the segment of each piece, and the progress at its start."""
    if counts.sum() > SAMPLES_A_TRACK:
        raise Skip("it spins too many times to follow. Check its keys for a wrong value.")
    counts = counts.astype(np.intp)
    segments = np.repeat(np.arange(len(counts)), counts)
    return segments, (np.arange(len(segments)) - (np.cumsum(counts) - counts)[segments]) / counts[segments]


def _short_ways(track: Track, keys: Array) -> Array:
    """Continuous signs. A half turn has no short way, and rounding must not pick one: it goes as keyed."""
    least = 0 if track.slerps else np.cos(HALF_TURN / 2)
    return np.where(running_parity(dot(keys[:-1], keys[1:]) < least)[:, None], -keys, keys)


def with_waypoints(track: Track, spins: Array, apart: float) -> tuple[Array, Array, Array]:
    """The keys as quaternions of continuous sign, with more poses along the spins to keep their turns.

    Returns times, quaternions, and the index of each of the track's keys among them.
    """
    if not spins.any():
        keys = _short_ways(track, rotations_of(track.mode, track.values))
        return track.frames, keys, np.arange(len(keys))
    segments, s = _pieces(np.append(np.where(spins, np.ceil(travel(track) / apart), 1).clip(1), 1))
    times = track.frames[segments] + s * np.diff(track.frames, append=track.frames[-1])[segments]
    changes = np.diff(track.values, axis=0, append=track.values[-1:])
    if track.mode == QUATERNION:
        keys = slerp(track.values[segments], (track.values + changes)[segments], s, shortest=False)
    else:
        keys = rotations_of(track.mode, track.values[segments] + s[:, None] * changes[segments])
    return times, _short_ways(track, keys), np.flatnonzero(s == 0)


def quick_spin_times(track: Track) -> Array:
    """Subframes for spins so fast that whole frames would not show their turns."""
    angles, spans = travel(track), np.diff(track.frames)
    quick = (angles > HALF_TURN) & (angles > spans * np.radians(100))
    if not quick.any():
        return np.empty(0)
    segments, s = _pieces(np.where(quick, np.minimum(np.ceil(angles / np.radians(60)), spans // 0.02), 0))
    return (track.frames[segments] + s * spans[segments]).astype(np.float32).astype(np.float64)
