"""Smooth: a Gaussian filter on the rotation itself."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.algebra import angle_between, exp_vector, multiply
from ..core.arrays import Array, length
from ..core.segments import SAME_POSE
from ..core.smoothing import smoothing_turns
from ..curves.curve import match
from ..curves.ease import has_room
from ..curves.edit import Edit, Observation, observed
from ..curves.flips import everywhere, mend, mend_dense, within_a_frame
from ..curves.modes import QUATERNION, nearest, rotations_of
from ..curves.playback import is_still
from ..curves.spins import HALF_TURN, travel, with_waypoints
from ..curves.splitting import split_exactly
from ..curves.track import Track, runs
from .fix_flips import FixFlips, fix_flips
from .options import (
    Options,
    option,
)
from .tool import Tool, each_track

# Nearly a half turn in one frame is a cut or a solver's glitch. It has no way round to smooth along.
JUMP = np.radians(150)


def width_option(default: float, label: str) -> Any:
    help = "How many frames to smooth over (the Gaussian's sigma). Zero does not smooth"
    return option(default, label, help, limits=(0, 500))


def strength_option() -> Any:
    help = "How much of the smoothing to apply"
    return option(1.0, "Strength", help, limits=(0, 1), applies=lambda o: o.width > 0)


@dataclass(frozen=True)
class Smooth(Options):
    width: float = width_option(2.0, "Width")
    strength: float = strength_option()


def smoothstep(s: Array) -> Array:
    s = s.clip(0, 1)
    return s * s * (3 - 2 * s)


def _weights(track: Track, holds: Array, steps: Array, width: float) -> Array:
    """One, fading to zero towards the keys that stay: those of keyed holds, and from a range's edge on."""
    frames = track.frames
    stays = np.append(holds, False) | np.append(False, holds)
    # The end poses also play on all frames before and after the keys.
    outside = ~track.window.holds(np.append(-np.inf, frames), np.append(frames, np.inf))
    stays |= outside[:-1] | outside[1:]
    if track.loops and (stays[[0, -1]].any() or steps.any()):
        stays[[0, -1]] = True
    if not stays.any():
        return np.ones(len(frames))
    fixed = frames[stays]
    return smoothstep(np.abs(frames - fixed[match(fixed, frames)[0]]) / (2 * width))


def _smoothed(track: Track, options: Smooth) -> tuple[Array, Array, list[Observation]]:
    """The smoothed rotation at each key, whether it has moved, and the jumps that were left."""
    track = mend(track, everywhere)[0]
    steps = track.steps[0]
    if steps.all() and not has_room(track).any():
        steps = ~steps  # a capture that is stepped on every frame has no holds to speak of
    starts, ends, poses = track.frames[:-1], track.frames[1:], rotations_of(track.mode, track.values)
    moves = angle_between(poses[:-1], poses[1:])
    jumps = (moves > JUMP) & within_a_frame(starts, ends) & ~steps & track.window.holds(starts, ends)
    steps = steps | jumps
    spins = (travel(track) > HALF_TURN) & ~steps
    times, keys, own = with_waypoints(track, spins, np.radians(30))
    turns = np.zeros((len(times), 3))
    for first, last in own[runs(~steps)]:
        part = slice(first, last + 1)
        turns[part] = smoothing_turns(times[part], keys[part], options.width, track.loops and not steps.any())
    keys = keys[own]
    holds = has_room(track) & ~spins & (moves < SAME_POSE)
    turns = turns[own] * options.strength * _weights(track, holds, steps, options.width)[:, None]
    left = observed("jump", starts[jumps], ends[jumps], moves[jumps])
    return multiply(keys, exp_vector(turns)), 2 * length(turns) > SAME_POSE, left


def smooth(track: Track, options: Smooth) -> Edit:
    track.check_cycles()
    flips = fix_flips(track, FixFlips())
    track = flips.track
    seen = tuple(flip for flip in flips.observations if flip.kind != "spin")
    if len(track.frames) < 3 or not options.width:
        return replace(flips, observations=seen)
    rotations, moved, jumps = _smoothed(track, options)
    seen += tuple(jumps)
    if not moved.any():
        return replace(flips, observations=seen)

    frames, old = track.frames[moved], track.values[moved]
    new = nearest(track.mode, rotations[moved], old)
    if track.mode == QUATERNION:
        new *= length(old)[:, None]
    neighbourhood = track.frames[np.convolve(moved, [1, 1, 1], mode="same") > 0]
    curves = []
    for curve, changes in zip(track.curves, (new - old).T, strict=True):
        if np.abs(changes).max() > 1e-7:
            curve = split_exactly(curve, np.union1d(neighbourhood, track.loop_ends))
            shifts = np.zeros(len(curve))
            shifts[match(curve.frames, frames)[0]] = changes
            curve = curve.mapped(1, shifts)
            curve = curve if is_still(curve) else replace(curve, cycles=track.cycles)
        curves.append(curve)
    # The smoothed path may pass on the other side of gimbal lock.
    result = mend_dense(replace(track, curves=tuple(curves)))[0]
    return Edit(result, observations=seen, loose=track.window)


TOOL = Tool(
    "smooth",
    "Smooth",
    "Take the jitter out of a rotation, in any mode",
    Smooth,
    each_track(smooth),
    "capture",
)
