"""Resample: new in-betweens for the animator's poses."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core.algebra import multiply, rotate
from ..core.arrays import Array, gaps, length
from ..core.screw import screw_travel
from ..core.segments import SAME_POSE
from ..curves.clip import Clip
from ..curves.curve import Interpolation, among, merged
from ..curves.edit import Edit, Observation
from ..curves.modes import QUATERNION, VECTORS, distance, rotations_of
from ..curves.reel import can_be_reeled
from ..curves.rekeying import frames_played, keyed_on
from ..curves.site import Site
from ..curves.skip import Reason, Skip
from ..curves.track import Track, Window, no_spans, spans_of
from ..faults.flip_mending import everywhere, mend
from ..fitting.handle_fitting import shaped
from ..fitting.requests import Alike, Columns, Goal, Layout, Motion, Outline, Plan, Refit, step_grid
from ..own_keys.ease import has_room
from ..own_keys.upkeep import followed, with_own_shapes
from .options import (
    Options,
    Reach,
    keep_spins_option,
    option,
    output_option,
    step_option,
    subframes_option,
    tolerance_option,
    uses_step,
)
from .resampled_motion import CURVED, ResampledMotion
from .tool import Job, Tool, Work, as_planned, job, settled_job

# Near a whole turn, a screw's hinge moves off to infinity.
_WIDEST_SCREW = np.radians(330)


@dataclass(frozen=True)
class Resample(Options):
    method: str = option(
        "SLERP",
        "Method",
        "How to get from one pose to the next",
        {
            "SLERP": ("Slerp", "The shortest arc at a steady speed, with a corner at each pose"),
            "SQUAD": ("Squad", "A smooth curve through the poses"),
            "NLERP": (
                "Nlerp",
                "The shortest arc, a little faster in the middle, as many game engines play it",
            ),
            "BEZIER": ("Spherical Bézier", "A smooth curve through the poses, built as Bézier curves are"),
            "SPLINE": ("Spline", "The smoothest curve, with no jolt at the poses. For cameras"),
            "SCREW": ("Screw", "Swing about a hinge. The one method that also writes location keys"),
        },
    )
    timing: str = option(
        "EVEN",
        "Timing",
        "How fast to move along the arc",
        {
            "EVEN": ("Even", "The method's own speed"),
            "EASED": ("Eased", "Keep the ease in and ease out of your keys"),
        },
    )
    output: str = output_option(
        HANDLES=("Handles", "No new key: the handles of your own poses follow the arc as nearly as they can")
    )
    step: float = step_option()
    tolerance: float = tolerance_option(0.1)
    location_tolerance: float = option(
        0.001,
        "Location Tolerance",
        "How far the location may play from the exact screw, in Blender units",
        limits=(1e-6, 1000),
        applies=lambda o: o.method == "SCREW",
        is_rare=True,
    )
    subframes: int = subframes_option()
    keep_keys: bool = option(
        True,
        "Keep Keys",
        "Keep your keys on their frames. Off leaves only keys on the step's grid",
        is_rare=True,
        applies=lambda o: o.output != "HANDLES" or not o.keep_keys,
    )
    keep_spins: bool = keep_spins_option()
    live: bool = option(
        False,
        "Live",
        "Redo the in-betweens after each edit of the poses, with no click",
        applies=lambda o: False,  # the panel has a tick of its own, which shows the selection's state
        has_flag=False,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.output == "HANDLES" and not self.keep_keys:
            raise ValueError("the output Handles shapes the keys that are there, so it needs Keep Keys")

    def check_with(self, reach: Reach) -> None:
        if self.live and not (self.keep_keys and reach.frames == "ALL"):
            raise ValueError(
                "live follows whole tracks and keeps their keys, so it needs all frames and Keep Keys"
            )

    def remembered(self) -> dict[str, Any] | None:
        """What a track keeps in order to stay live."""
        return {name: value for name, value in vars(self).items() if name != "live"} if self.live else None


def _outline(poses: Track, options: Resample) -> Outline:
    """Linear keys may serve where the method has corners, and the keys were linear or Nlerp is asked for."""
    outline = Outline.of(poses)
    if options.method in CURVED:
        return replace(outline, lines=no_spans())
    if options.method == "NLERP" and options.timing == "EVEN":
        return replace(outline, lines=poses.frames[None, [0, -1]])
    return outline


def _bare(track: Track, own: Track, spans: Array) -> Track:
    """The track with only the animator's keys in `spans`, which run from one pose to another."""
    if track.own is None:
        return track
    if not len(spans) or (spans == own.frames[[0, -1]]).all():
        return own
    inside = Window(spans).holds(track.inbetweens, track.inbetweens)
    return with_own_shapes(track.without(track.inbetweens[inside]), spans)


def _still_right(track: Track, motion: Motion, tolerance: float, options: Resample) -> Array:
    """For a live track, the segments between poses whose keys play the new motion as they are."""
    poses = track.poses
    is_plain = track.own is not None and track.is_even and poses.is_even and not uses_step(options)
    if (
        not is_plain
        or track.cycles
        or track.extrapolates
        or (poses.interpolations == Interpolation.CONSTANT).any()
    ):
        return np.zeros(len(poses.frames) - 1, dtype=bool)
    times = frames_played(track, 2 * options.subframes)
    errors = distance(track.mode, track.rotations_at(times), motion(times))
    # Between the frames that the tolerance is about, the fitter allows half as much again.
    wrong = times[errors > tolerance * np.where(times * options.subframes % 1 == 0.5, 1.5, 1)]
    # An in-between that has become a pose has to get its key type.
    is_pose = among(track.frames, poses.frames)
    wrong = np.append(wrong, track.frames[is_pose][track.largest("type")[is_pose] != poses.largest("type")])
    return np.searchsorted(wrong := np.sort(wrong), poses.frames[1:], "right") == np.searchsorted(
        wrong, poses.frames[:-1]
    )


def _with_handles(base: Track, poses: Track, motion: Motion, chosen: Array, options: Resample) -> Edit:
    """Only Bézier segments are shaped, and only those with a frame in them."""
    frames, kinds = poses.frames, poses.interpolations
    is_curved = kinds == Interpolation.BEZIER
    chosen = chosen & is_curved.any(axis=1) & (is_curved | (kinds < 0)).all(axis=1)
    chosen &= gaps(frames) * options.subframes > 1.01
    if not chosen.any() or base.is_still:
        return Edit(replace(base, own=None) if base.window.is_everything else base, loose=base.window)
    spans = np.column_stack([frames[:-1], frames[1:]])[chosen]
    return shaped(base, motion, spans, options.subframes, options.live)


def _by_handles(track: Track, poses: Track, motion: Motion, chosen: Array, options: Resample) -> Edit:
    base = mend(_bare(track, track.poses, spans_of(poses.frames, chosen)), track.window.holds)[0]
    own = mend(track.poses, track.window.holds)[0].curves
    edit = _with_handles(replace(base, own=own, live=options.remembered()), poses, motion, chosen, options)
    steps = _stepped(poses, chosen & np.logical_or(*poses.steps))
    return replace(edit, observations=(*steps, *edit.observations))


def _reel_by_handles(reel: Track, options: Resample) -> Edit:
    motion = ResampledMotion(reel, options.method, options.timing, options.keep_spins, roughly=True)
    return _with_handles(reel, reel, motion, np.ones(len(reel.frames) - 1, dtype=bool), options)


def _plan(
    track: Track, poses: Track, motion: Motion, tolerance: float, options: Resample, columns: Columns
) -> Plan:
    """Replace the motion between those of `poses` that lie in the track's window."""
    frames = poses.frames
    chosen = track.window.holds(frames[:-1], frames[1:])
    if len(frames) > 1 and not chosen.any():
        raise Skip("the chosen frames hold no two of its poses. Choose from one pose to another.")
    track.check_cycles()
    if options.output == "HANDLES":
        return _by_handles(track, poses, motion, chosen, options)
    live = options.remembered()
    if columns.keeps_right_keys and poses.curves == track.poses.curves and len(frames) > 1:
        right = _still_right(track, motion, tolerance, options)
        if right.all():
            return Edit(track)
        chosen &= ~right
    base = _bare(track, track.poses, spans_of(frames, chosen))
    steps, jumps = poses.steps
    # Steps need no in-betweens, and stay as they are unless their keys have to move onto the grid.
    left = jumps | (steps & options.keep_keys)
    seen = tuple(_stepped(poses, chosen & left))
    spans = spans_of(frames, chosen & ~left)
    if not len(spans):
        return Edit(replace(base, live=live), observations=seen)

    grid = step_grid(spans[0, 0], spans[-1, 1], options.step) if uses_step(options) else None
    if grid is not None and not options.keep_keys and not (track.cycles or track.extrapolates):
        # The track's own ends move out onto the grid. Ends of a range, and of a loop, can't.
        spans[0, 0] = grid[0] if spans[0, 0] == frames[0] else spans[0, 0]
        spans[-1, 1] = grid[-1] if spans[-1, 1] == frames[-1] else spans[-1, 1]
    has_flips = poses.curves != track.poses.curves
    mended = mend(track.poses, track.window.holds)[0] if has_flips else track.poses
    own = mended.curves if options.keep_keys else track.own
    goal = Goal(motion, track.poses.rotations_at, _outline(poses, options), tolerance, options.subframes)
    layout = Layout(
        spans, frames if options.keep_keys else np.empty(0), grid, options.output == "BAKE", columns=columns
    )
    return Refit(replace(base, own=own, live=live), goal, layout, seen)


def _stepped(poses: Track, segments: Array) -> Iterator[Observation]:
    """One note for all the steps that are left, if any of them is a jump."""
    if segments.any():
        rotations = rotations_of(poses.mode, poses.values)
        sizes = distance(poses.mode, rotations[:-1], rotations[1:]) * segments
        at = np.flatnonzero(sizes > SAME_POSE)
        if len(at) and poses.mode not in VECTORS:
            yield Observation("stepped", poses.frames[at[0]], poses.frames[at[-1] + 1], sizes.max(), len(at))


def _mended_poses(track: Track, place: Callable[[Track], Track]) -> Track:
    """As they would be after Fix Flips, which moves their automatic handles too."""
    poses = track.poses
    mended = mend(poses, everywhere)[0]
    return poses if mended is poses else place(mended)


def _needs_nothing(track: Track, options: Resample) -> bool:
    """Whether it holds one pose, in keys that Resample would only write again."""
    if track.own is not None or uses_step(options) or not (track.is_even and track.is_still):
        return False
    is_unit = (
        track.mode != QUATERNION
        or options.output == "HANDLES"
        or bool(abs(length(track.values[0]) - 1) < 2e-7)
    )
    return is_unit and track.window.is_everything


def resample(track: Track, options: Resample, place: Callable[[Track], Track], columns: Columns) -> Plan:
    if _needs_nothing(track, options):
        live = options.remembered()
        return Edit(track if live == track.live else replace(track, live=live))
    poses = _mended_poses(track, place)
    is_curved = all(curve.kinds == {Interpolation.BEZIER} for curve in poses.curves)
    if options.output == "HANDLES" and is_curved and can_be_reeled(poses) and has_room(poses).any():
        base = replace(poses, own=poses.curves, live=options.remembered())
        return Alike(base, options, partial(_reel_by_handles, options=options))
    motion = ResampledMotion(
        poses, options.method, options.timing, options.keep_spins, options.output == "HANDLES"
    )
    return _plan(track, poses, motion, options.tolerance, options, columns)


def screw(
    track: Track,
    location: Track,
    turn: Array,
    options: Resample,
    place: Callable[[Track], Track],
    columns: Columns,
) -> list[Plan]:
    """Plans for a rotation and for its location. `turn` takes the rotation's axes to the location's."""
    frames = merged(track.pose_frames, location.pose_frames)
    poses = keyed_on(_mended_poses(track, place), frames)
    places = keyed_on(location.poses, frames)
    motion = ResampledMotion(poses, options.method, options.timing, options.keep_spins)
    turns = rotate(multiply(turn, motion.poses), motion.turns)
    turns[2 * length(turns) > _WIDEST_SCREW] = 0
    moves = np.diff(places.values, axis=0, append=places.values[-1:])
    moves[:-1][places.steps[0]] = 0

    def travelled(times: Array) -> Array:
        segments, s = motion.progress(times)
        return places.values[segments] + screw_travel(turns[segments], moves[segments], s)

    # An in-between of one track that falls on a pose of the other is made anew with the rest.
    location = replace(location, window=track.window)
    return [
        _plan(track, poses, motion, options.tolerance, options, columns),
        _plan(location, places, travelled, options.location_tolerance, options, columns),
    ]


def job_for(clip: Clip, site: Site, options: Resample, columns: Columns) -> Job:
    location, place = site.beside("location"), partial(clip.placed, site)
    review = as_planned if options.keep_keys else followed
    if options.method != "SCREW" or not site.has_effect or site.is_delta or not location.is_keyed:
        return job(site, resample, options, place, columns, review=review)
    turn = site.turn_into_location_axes()
    return Job([site, location], lambda both: screw(both[0], both[1], turn, options, place, columns), review)


def _between_frames(clip: Clip, site: Site, options: Resample) -> Edit | None:
    """For a track that stays as it is: a note, if it has keys that are neither on a frame nor on the grid."""
    with suppress(Skip):
        if site.is_keyed and clip.can_change(site):
            frames = (track := clip.track(site)).frames
            right = merged(np.unique(frames.round()), step_grid(frames[0], frames[-1], options.step))
            if len(off := frames[~among(frames, right) & track.window.holds(frames, frames)]):
                return Edit(track, observations=(Observation("off_grid", off[0], off[-1], 0.0, len(off)),))
    return None


def work(clip: Clip, options: Resample) -> Work:
    columns = Columns()
    for site in clip.sites:
        yield job_for(clip, site, options, columns)
        if not options.keep_keys and site.has_effect and not site.is_delta:
            others = map(site.beside, ("scale",) if options.method == "SCREW" else ("location", "scale"))
            yield from (
                settled_job(other, edit)
                for other in others
                if (edit := _between_frames(clip, other, options))
            )


TOOL = Tool(
    "resample",
    "Resample",
    "Give your poses new in-betweens that follow a true arc",
    Resample,
    "inbetweens",
    work,
    panel_note=lambda options, on_armature: (
        Reason("Screw also writes location keys") if options.method == "SCREW" else ""
    ),
    location_remark=Reason("location keys written too"),
    panel_starts={"timing": "EASED"},
)
