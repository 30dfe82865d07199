"""Close Loop: the last pose equal to the first, at the same speed, with the middle left alone."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.algebra import conjugate, exp_vector, multiply, rotate
from ..core.arrays import Array, direction, dot, gaps, length
from ..core.conversions import to_rotvec
from ..curves.curve import among
from ..curves.edit import Edit
from ..curves.modes import LOCATION, VECTORS, distance
from ..curves.skip import Skip
from ..curves.track import Track
from ..faults.flip_mending import mend_dense
from ..fitting.requests import Plan, storable
from .changed_motion import refit_in
from .options import Options, channels_option, option
from .smooth import smoothstep
from .tool import Run, Site, Steps, Tool, job, reshaped

TOLERANCE = np.radians(0.05)  # of the keys that sparse curves get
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


def _ends(track: Track) -> Array:
    """The first and last frame of the loop."""
    spans = track.window.spans
    ends = storable(np.clip([spans[0, 0], spans[-1, 1]], *track.frames[[0, -1]]))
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
    """Whether the speed changes over the seam by no more than it does beside it."""
    starts = ends + over * np.array([1, -2])
    beside = (
        _change(track.mode, track.rotations_at(starts), track.rotations_at(starts + over)) / over[:, None]
    )
    return bool(length(speeds[1] - speeds[0]) <= tolerance / 2 + 1.5 * length(beside - speeds).max())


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


def _without_travel(track: Track, gap: Array, ground: tuple[Array, bool] | None) -> Array:
    """A root closes in height alone. So does what travels under parents that are still."""
    if ground is None:
        return gap
    up, is_topmost = direction(ground[0], 0), ground[1]
    travel, places = gap - up * dot(gap, up), track.values - up * dot(track.values, up)[:, None]
    return gap - travel if is_topmost or length(travel) > 0.5 * length(np.ptp(places, axis=0)) else gap


def close_loop(track: Track, site: Site, options: CloseLoop) -> Plan:
    if track.is_still or (track.cycles and "REPEAT_OFFSET" in track.cycles.modes):
        return Edit(track)  # a loop with an offset starts where it ended
    track.check_cycles()
    source, seen = mend_dense(track)
    mode, ends = track.mode, _ends(track)
    tolerance = TOLERANCE * (site.size() if mode == LOCATION else 1)
    gap = _change(mode, *source.rotations_at(ends))
    gap = _without_travel(track, gap, site.ground()) if mode == LOCATION else gap
    blend = min(options.blend, (ends[1] - ends[0]) / 2)
    speeds, over = _speeds(source, ends)
    shifts = np.array([gap / 2, -gap / 2])
    # Between dense keys a rate shows less than it does at the very end.
    rates = _rates(mode, shifts, speeds) / np.maximum(1 - over[:, None] / blend, 0.5) ** 2
    if length(gap) < 1e-3 * tolerance and _flows_on(source, ends, speeds, over, tolerance):
        return Edit(track)
    # The frames outside a range stay, so there the change ends within a frame.
    edges = track.window.spans[[0, -1], [0, 1]]
    is_edge = (np.abs(edges - ends) < 1) & ~(among(ends, track.loop_ends))
    outer = ends + np.array([-1, 1]) * is_edge

    def motion(times: Array) -> Array:
        end = (times > ends.mean()).astype(np.intp)
        inward = (times - ends[end]) * (1 - 2 * end)
        s = (inward / blend).clip(0, 1)[:, None]
        fading = (
            shifts[end] * (1 - smoothstep(s)) + rates[end] * (1 - 2 * end[:, None]) * blend * s * (1 - s) ** 2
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


def recipe(run: Run, options: CloseLoop) -> Steps:
    sites = run.sites(vectors=options.channels == "ALL")
    return run.work([job(site, close_loop, site, options, review=with_move) for site in sites])


TOOL = Tool(
    "close_loop",
    "Close Loop",
    "Make the last pose equal the first, with no jolt between them",
    CloseLoop,
    recipe,
    "capture",
)
