"""Smooth: a Gaussian filter on the rotation itself."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.algebra import exp_vector, multiply
from ..core.arrays import Array, length
from ..core.segments import SAME_POSE
from ..core.smoothing import smoothing_turns
from ..curves.curve import match
from ..curves.edit import Edit, Observation, observed
from ..curves.modes import QUATERNION, nearest
from ..curves.rekeying import with_poses
from ..curves.track import Track, runs
from ..faults.flip_finding import within_a_frame
from ..faults.flip_mending import everywhere, mend, mend_dense
from ..faults.jumps import Jumps
from ..faults.spins import HALF_TURN, travel, with_waypoints
from ..own_keys.ease import has_room
from .fix_flips import FixFlips, fix_flips
from .options import Options, option
from .tool import Tool, each_track

# Nearly a half turn in one frame is a cut or a solver's glitch, whatever the motion around it.
JUMP = np.radians(150)
_CLOSED = np.radians(0.01)  # ends that are nearer than this were meant to be equal


def width_option(default: float, label: str) -> Any:
    help = "How many frames to smooth over (the Gaussian's sigma). Zero does not smooth"
    return option(default, label, help, limits=(0, 500))


def strength_option() -> Any:
    help = "How much of the smoothing to apply"
    return option(1.0, "Strength", help, limits=(0, 1), is_rare=True, applies=lambda o: o.width > 0)


def keep_cuts_option() -> Any:
    help = "Do not smooth across a jump from one frame to the next. Off spreads it out, up to a half turn"
    return option(True, "Keep Cuts", help, applies=lambda o: o.width > 0)


@dataclass(frozen=True)
class Smooth(Options):
    width: float = width_option(2.0, "Width")
    strength: float = strength_option()
    keep_cuts: bool = keep_cuts_option()


def smoothstep(s: Array) -> Array:
    s = s.clip(0, 1)
    return s * s * (3 - 2 * s)


def _weights(track: Track, holds: Array, steps: Array, loops: bool, width: float) -> Array:
    """One, fading to zero towards the keys that stay: those of keyed holds, and from a range's edge on."""
    frames = track.frames
    stays = np.append(holds, False) | np.append(False, holds)
    # The end poses also play on all frames before and after the keys.
    outside = ~track.window.holds(np.append(-np.inf, frames), np.append(frames, np.inf))
    stays |= outside[:-1] | outside[1:]
    if loops and (stays[[0, -1]].any() or steps.any()):
        stays[[0, -1]] = True
    if not stays.any():
        return np.ones(len(frames))
    fixed = frames[stays]
    return smoothstep(np.abs(frames - fixed[match(fixed, frames)[0]]) / (2 * width))


def _cuts(jumps: Jumps) -> Array:
    """The segments that jump, but for those of a small spike, which is jitter."""
    cuts = jumps.cuts
    for glitch in jumps.glitches() if cuts.any() else ():
        cuts[glitch.before : glitch.after] &= not glitch.is_spike
    return cuts | ((jumps.sizes > JUMP) & within_a_frame(jumps.frames[:-1], jumps.frames[1:]))


def _smoothed(track: Track, options: Smooth) -> tuple[Array, Array, list[Observation]]:
    """The smoothed rotation at each key, whether it has moved, and the jumps that were left."""
    track = mend(track, everywhere)[0]
    steps = track.steps[0]
    if steps.all() and not has_room(track).any():
        steps = ~steps  # a capture that is stepped on every frame has no holds to speak of
    measured = Jumps(track)
    starts, ends, moves = track.frames[:-1], track.frames[1:], measured.sizes
    cuts = _cuts(measured) if options.keep_cuts else np.zeros(len(moves), dtype=bool)
    jumps = cuts & ~steps & track.window.holds(starts, ends)
    loops = track.loops or track.seam_angle < _CLOSED
    steps = steps | jumps
    spins = (travel(track) > HALF_TURN) & ~steps
    times, keys, own = with_waypoints(track, spins, np.radians(30))
    turns = np.zeros((len(times), 3))
    for first, last in own[runs(~steps)]:
        part = slice(first, last + 1)
        turns[part] = smoothing_turns(times[part], keys[part], options.width, loops and not steps.any())
    keys = keys[own]
    holds = has_room(track) & ~spins & (moves < SAME_POSE)
    turns = turns[own] * options.strength * _weights(track, holds, steps, loops, options.width)[:, None]
    left = [
        seen
        for kind, these in (("jump", jumps & (moves > JUMP)), ("pop", jumps & (moves <= JUMP)))
        for seen in observed(kind, starts[these], ends[these], moves[these])
    ]
    return multiply(keys, exp_vector(turns)), 2 * length(turns) > SAME_POSE, left


def smooth(track: Track, options: Smooth) -> Edit:
    track.check_cycles()
    flips = fix_flips(track, FixFlips())
    track = flips.track
    seen = tuple(flip for flip in flips.observations if flip.kind not in ("spin", "half_turn"))
    if len(track.frames) < 3 or not options.width:
        return replace(flips, observations=seen)
    rotations, moved, jumps = _smoothed(track, options)
    seen += tuple(jumps)
    if not moved.any():
        return replace(flips, observations=seen)

    old = track.values[moved]
    new = nearest(track.mode, rotations[moved], old)
    if track.mode == QUATERNION:
        new *= length(old)[:, None]
    # The smoothed path may pass on the other side of gimbal lock.
    result = mend_dense(with_poses(track, moved, new))[0]
    return Edit(result, observations=seen, loose=track.window)


TOOL = Tool(
    "smooth",
    "Smooth",
    "Take the jitter out of a rotation, in any mode",
    Smooth,
    each_track(smooth),
    "capture",
)
