"""Close Loop: the last pose equal to the first, at the same speed, with the middle left alone."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.algebra import conjugate, exp_vector, multiply, rotate
from ..core.arrays import Array, direction, dot, gaps, length
from ..core.conversions import to_rotvec
from ..core.heading import twist
from ..curves.clip import Clip
from ..curves.curve import among
from ..curves.edit import Edit
from ..curves.modes import LOCATION, QUATERNION, VECTORS, distance, no_turn
from ..curves.site import Site
from ..curves.skip import Skip
from ..curves.track import Track
from ..faults.flip_mending import mend_dense
from ..fitting.requests import Plan, storable
from .changed_motion import refit_in
from .options import Options, channels_option, option
from .smooth import smoothstep
from .tool import Tool, Work, job, reshaped

TOLERANCE = np.radians(0.05)  # of the keys that sparse curves get
# A root that turns by less than this walks straight on, and its hips only sway.
_SLIGHT_TURN = np.radians(15)
_WIDEST_BEND = np.radians(12)  # the farthest that a pose moves for the speeds to meet. Times a size, a length
_SHORTEST_BEND = 3  # frames
_NUDGE = 0.002  # frames, for a curve's slope at its end


@dataclass(frozen=True)
class CloseLoop(Options):
    blend: float = option(
        8.0, "Blend", "Frames at each end over which the difference fades in", limits=(2, 10_000)
    )
    channels: str = channels_option()


def _change(mode: str, a: Array, b: Array) -> Array:
    """From `a` to `b`: a rotation vector in their own axes, or a difference."""
    return b - a if mode in VECTORS else to_rotvec(multiply(conjugate(a), b))


def _changed(mode: str, poses: Array, changes: Array) -> Array:
    return poses + changes if mode in VECTORS else multiply(poses, exp_vector(changes / 2))


def _ends(track: Track, clip: Clip) -> Array:
    """The first and last frame of the loop. Keys may lie beyond the frames that their clip plays."""
    spans = track.window.spans
    played = (
        (clip.first, clip.last) if track.window.is_everything and not track.cycles else spans[[0, -1], [0, 1]]
    )
    ends = storable(np.clip(played, *track.frames[[0, -1]]))
    if len(ends) < 2 or ends[1] - ends[0] < 2:
        raise Skip("the chosen frames leave no room to blend in and out. Choose more frames.")
    return ends


def _speeds(track: Track, ends: Array) -> tuple[Array, Array]:
    """How the motion leaves its start and arrives at its end (2, 3), and over how many frames (2,)."""
    segments = np.searchsorted(track.frames, ends + np.array([0.01, -0.01])) - 1
    spans = gaps(track.frames)[segments]
    over = np.where(spans < 1.01, spans, _NUDGE)  # dense keys have a speed from one to the next
    starts = ends - [0, over[1]]
    speeds = (
        _change(track.mode, track.rotations_at(starts), track.rotations_at(starts + over)) / over[:, None]
    )
    return speeds * ~np.logical_or(*track.steps)[segments, None], over


def _flows_on(track: Track, ends: Array, speeds: Array, over: Array, tolerance: float) -> bool:
    """Whether the speed changes over the seam by no more than beside it, or anywhere in a capture."""
    starts = ends + over * np.array([1, -2])
    beside = (
        _change(track.mode, track.rotations_at(starts), track.rotations_at(starts + over)) / over[:, None]
    )
    usual = 1.5 * length(beside - speeds).max()
    if (over > _NUDGE).all():
        poses = track.rotations_at(np.arange(ends[0], ends[1] + 0.01))
        usual = max(usual, length(gaps(_change(track.mode, poses[:-1], poses[1:]))).max())
    return bool(length(speeds[1] - speeds[0]) <= tolerance / 2 + usual)


def _rates(mode: str, shifts: Array, speeds: Array) -> Array:
    """How fast the `shifts` (2, 3) of both ends have to change for the two `speeds` to meet half way."""
    if mode in VECTORS:
        return speeds.mean(axis=0) - speeds
    turned = rotate(exp_vector(-shifts / 2), speeds)
    wanted = turned.mean(axis=0) - turned
    # From an angular velocity to the rate of a rotation vector.
    angles = np.maximum(length(shifts), 1e-3)[:, None]
    across, factor = np.cross(shifts, wanted), (1 - angles / 2 / np.tan(angles / 2)) / angles**2
    return wanted + across / 2 + factor * np.cross(shifts, across)


@dataclass(frozen=True)
class _Stride:
    """What a root keeps from one cycle to the next, in the axes of its location."""

    travel: Array
    turn: Array  # its change of heading, as a quaternion


_IN_PLACE = _Stride(np.zeros(3), no_turn(QUATERNION))


def _stride(clip: Clip, site: Site) -> _Stride:
    """A root closes in height alone. So does what travels under parents that are still."""
    rig, location = clip.rig, site.beside("location")
    number, (item, bone) = rig.number_of(location), site.place[:2]
    if number < 0 or not (track := rig.joints[number].location.track) or site.prop == "scale":
        return _IN_PLACE
    above = [rig.joints[n] for n in rig.line(number)[1:]]
    kin = [joint for joint in above if joint.place[0] == item and joint.place[1]] if bone else above
    if any(part.track and not part.track.is_still for joint in kin for part in joint.parts):
        return _IN_PLACE
    ends = _ends(clip.track(site), clip)
    world = rig.in_world(ends)
    up = direction(rig.up @ rig.location_axes(number, world)[0], 0)
    places = track.values_at(np.linspace(ends[0], ends[1], 50))
    places -= up * dot(places, up)[:, None]
    travel = places[-1] - places[0]
    travels = length(travel) > 0.5 * length(np.ptp(places, axis=0))
    if not travels:
        return _IN_PLACE if kin else replace(_IN_PLACE, travel=travel)
    turning = clip.site(item, bone, "rotation")
    if not turning or not (turns := rig.joints[rig.number_of(turning)].rotation.track):
        return replace(_IN_PLACE, travel=travel)
    first, last = multiply(turning.turn_into_location_axes(), turns.rotations_at(ends))
    heading = float(twist(multiply(last, conjugate(first)), up))
    is_turn = abs(heading) > _SLIGHT_TURN and length(travel) > 0.25 * site.size()
    return _Stride(travel, exp_vector(up * heading / 2 * is_turn))


def _gentle(rates: Array, over: Array, blend: float, widest: float) -> tuple[Array, float]:
    """The rates, and the frames over which they fade: fewer, and then less, where a pose would move far."""
    peak = 4 / 27 * max(float(length(rates).max()), 1e-12)  # of s (1 - s)^2, for one frame
    frames = min(blend, max(widest / peak, _SHORTEST_BEND))
    # Between dense keys a rate shows less than it does at the very end.
    boosts = 1 / np.maximum(1 - over[:, None] / frames, 0.5) ** 2
    return rates * np.minimum(boosts, 1.2 * widest / (peak * frames)), frames


def close_loop(track: Track, clip: Clip, site: Site, options: CloseLoop) -> Plan:
    if track.is_still or (track.cycles and "REPEAT_OFFSET" in track.cycles.modes):
        return Edit(track)  # a loop with an offset starts where it ended
    track.check_cycles()
    source, seen = mend_dense(track)
    mode, ends = track.mode, _ends(track, clip)
    tolerance = TOLERANCE * (site.size() if mode == LOCATION else 1)
    stride = _stride(clip, site) if options.with_vectors and not site.is_delta else _IN_PLACE
    first, last = source.rotations_at(ends)
    speeds, over = _speeds(source, ends)
    # Where the next cycle starts, and how its axes lie.
    onward = stride.turn if mode == LOCATION else no_turn(QUATERNION)
    if mode == LOCATION:
        first, speeds[0] = first + stride.travel, rotate(onward, speeds[0])
    elif mode not in VECTORS:
        axes = site.turn_into_location_axes()
        first = multiply(multiply(conjugate(axes), multiply(stride.turn, axes)), first)
    gap, blend = _change(mode, first, last), min(options.blend, (ends[1] - ends[0]) / 2)
    if length(gap) < 1e-3 * tolerance and _flows_on(source, ends, speeds, over, tolerance):
        return Edit(track)
    shifts = np.array([gap / 2, -gap / 2])
    rates, bend = _gentle(_rates(mode, shifts, speeds), over, blend, _WIDEST_BEND * tolerance / TOLERANCE)
    rates[0] = rotate(conjugate(onward), rates[0])
    # The frames outside a range stay, so there the change ends within a frame.
    is_edge = np.abs(track.window.spans[[0, -1], [0, 1]] - ends) < 1
    is_edge &= ~among(ends, track.loop_ends if track.window.may_lengthen else track.ends)
    is_edge |= ~among(ends, track.frames[[0, -1]])
    outer = ends + np.array([-1, 1]) * is_edge

    def motion(times: Array) -> Array:
        end = (times > ends.mean()).astype(np.intp)
        inward = (times - ends[end]) * (1 - 2 * end)
        s, bent = ((inward / frames).clip(0, 1)[:, None] for frames in (blend, bend))
        fading = (
            shifts[end] * (1 - smoothstep(s))
            + rates[end] * (1 - 2 * end[:, None]) * bend * bent * (1 - bent) ** 2
        )
        weights = np.where((inward < 0) & is_edge[end], 1 + inward, 1).clip(0)
        return _changed(mode, source.rotations_at(times), fading * weights[:, None])

    inner = np.array([np.ceil(ends[0] + blend - 0.01), np.floor(ends[1] - blend + 0.01)])
    spans = np.array([[outer[0], inner[0]], [inner[1], outer[1]]]) if inner[0] < inner[1] else outer[None]
    return refit_in(source, motion, spans, np.append(spans, ends), tolerance, 1, seen)


def with_move(track: Track, edit: Edit) -> Edit:
    if edit.track is track:
        return edit
    frames = np.union1d(edit.track.frames, np.arange(np.ceil(track.frames[0]), track.frames[-1]))
    moved = distance(track.mode, track.rotations_at(frames), edit.track.rotations_at(frames)).max()
    return reshaped(track, replace(edit, moved=float(moved)))


def work(clip: Clip, options: CloseLoop) -> Work:
    return (job(site, close_loop, clip, site, options, review=with_move) for site in clip.sites)


TOOL = Tool(
    "close_loop",
    "Close Loop",
    "Make the last pose equal the first, with no jolt between them",
    CloseLoop,
    "capture",
    work,
)
