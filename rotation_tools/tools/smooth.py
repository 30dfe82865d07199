"""Smooth: a Gaussian filter on the rotation itself."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.algebra import exp_vector, multiply
from ..core.arrays import Array, length
from ..core.segments import SAME_POSE
from ..core.smoothing import smoothing_shifts, smoothing_turns
from ..curves.clip import Clip
from ..curves.curve import among, match
from ..curves.edit import Edit
from ..curves.modes import QUATERNION, VECTORS, distance, nearest
from ..curves.rekeying import with_poses
from ..curves.site import Site
from ..curves.track import Track, runs
from ..faults.body_cuts import body_cuts, lasting_cuts
from ..faults.flip_mending import everywhere, mend, mend_dense
from ..faults.jumps import HALF_TURN_JUMP, SMALLEST_JUMP, Jumps
from ..faults.spins import HALF_TURN, travel, with_waypoints
from ..own_keys.ease import has_room
from .fix_flips import FixFlips, fix_flips
from .mend_glitches import cuts_left
from .options import Options, location_option, option
from .tool import Tool, Work, job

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
    channels: str = location_option()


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


def _cuts(jumps: Jumps, rate: float, of_body: Array) -> Array:
    """The segments that jump: the track's own, and those on which its body does."""
    is_half_turn = (jumps.sizes > HALF_TURN_JUMP) & (jumps.mode not in VECTORS)
    return lasting_cuts(jumps, rate) | (jumps.is_dense & (is_half_turn | among(jumps.frames[:-1], of_body)))


def _smoothed(track: Track, jumps: Jumps, cuts: Array, options: Smooth) -> tuple[Array, Array]:
    """The smoothed pose at each key, and whether it has moved."""
    steps, is_vector = track.steps[0], track.mode in VECTORS
    if steps.all() and not has_room(track).any():
        steps = ~steps  # a capture that is stepped on every frame has no holds to speak of
    loops = track.loops or track.seam_angle < _CLOSED * jumps.unit
    steps = steps | (cuts & track.window.holds(track.frames[:-1], track.frames[1:]))
    spins = (travel(track) > HALF_TURN) & ~steps
    if is_vector:
        times, keys, own = track.frames, track.values, np.arange(len(track.frames))
    else:
        times, keys, own = with_waypoints(track, spins, np.radians(30))
    changes, filtered = np.zeros((len(times), 3)), smoothing_shifts if is_vector else smoothing_turns
    for first, last in own[runs(~steps)]:
        part = slice(first, last + 1)
        changes[part] = filtered(times[part], keys[part], options.width, loops and not steps.any())
    keys = keys[own]
    holds = has_room(track) & ~spins & (distance(track.mode, keys[:-1], keys[1:]) < SAME_POSE)
    changes = changes[own] * options.strength * _weights(track, holds, steps, loops, options.width)[:, None]
    return keys + changes if is_vector else multiply(keys, exp_vector(changes)), 2 * length(
        changes
    ) > SAME_POSE


def smooth(track: Track, site: Site, rate: float, of_body: Array, options: Smooth) -> Edit:
    track.check_cycles()
    flips = fix_flips(track, FixFlips())
    track = flips.track
    seen = tuple(flip for flip in flips.observations if flip.kind not in ("spin", "half_turn"))
    if len(track.frames) < 3 or not options.width:
        return replace(flips, observations=seen)
    mended = mend(track, everywhere)[0]
    jumps = Jumps.of(mended, site.size())
    cuts = _cuts(jumps, rate, of_body) & options.keep_cuts
    poses, moved = _smoothed(mended, jumps, cuts, options)
    if site.is_rotation:
        is_listed = cuts & (jumps.sizes > SMALLEST_JUMP) & (~mended.steps[0] | ~has_room(mended).any())
        seen += tuple(cuts_left(jumps, is_listed & track.window.holds(track.frames[:-1], track.frames[1:])))
    if not moved.any():
        return replace(flips, observations=seen)
    old = track.values[moved]
    new = nearest(track.mode, poses[moved], old)
    if track.mode == QUATERNION:
        new *= length(old)[:, None]
    # The smoothed path may pass on the other side of gimbal lock.
    result = mend_dense(with_poses(track, moved, new))[0]
    return Edit(result, observations=seen, loose=track.window)


def work(clip: Clip, options: Smooth) -> Work:
    cuts = body_cuts(clip.rig, clip.rate)
    for site in clip.sites:
        if site.prop != "scale":
            yield job(site, smooth, site, clip.rate, cuts[site.place[0]].frames, options)


TOOL = Tool(
    "smooth",
    "Smooth",
    "Take the jitter out of a rotation, in any mode",
    Smooth,
    "capture",
    work,
)
