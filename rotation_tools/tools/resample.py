"""Resample: new in-betweens for the animator's poses."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.algebra import multiply, rotate
from ..core.arrays import Array, length
from ..core.screw import screw_travel
from ..curves.curve import Interpolation, among, match, merged
from ..curves.ease import has_room, intents_of, poses_of
from ..curves.edit import Edit
from ..curves.resampled_motion import CURVED, ResampledMotion
from ..curves.skip import Skip
from ..curves.splitting import split
from ..curves.track import Track, Window, no_spans, spans_of
from ..fitting.requests import Motion, Outline, Refit, step_grid
from .options import (
    Options,
    keep_spins_option,
    option,
    output_option,
    step_option,
    subframes_option,
    tolerance_option,
    uses_step,
)
from .tool import Job, Run, Site, Steps, Tool, job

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
    output: str = output_option()
    step: float = step_option()
    tolerance: float = tolerance_option(0.1)
    location_tolerance: float = option(
        0.001,
        "Location Tolerance",
        "How far the location may play from the exact screw, in Blender units",
        limits=(1e-6, 1000),
        applies=lambda o: o.method == "SCREW",
    )
    subframes: int = subframes_option()
    keep_keys: bool = option(
        True, "Keep Keys", "Keep your keys on their frames. Off leaves only keys on the step's grid"
    )
    keep_spins: bool = keep_spins_option()


def _lines(poses: Track, intents: Array, options: Resample) -> Array:
    """Where linear keys may serve: the method has corners, and the keys were linear or Nlerp is asked for."""
    if options.method in CURVED:
        return no_spans()
    if options.method == "NLERP" and options.timing == "EVEN":
        return poses.frames[None, [0, -1]]
    linear = Window(Outline.of(poses).lines).holds(poses.frames[:-1], poses.frames[1:])
    linear[match(poses.frames, intents["frame"])[0]] = intents["interpolation"] == Interpolation.LINEAR
    return spans_of(poses.frames, linear)


def _plan(track: Track, poses: Track, motion: Motion, tolerance: float, options: Resample) -> Edit | Refit:
    """Replace the motion between those of `poses` that lie in the track's window."""
    frames = poses.frames
    chosen = track.window.holds(frames[:-1], frames[1:])
    if len(frames) > 1 and not chosen.any():
        raise Skip("the chosen frames hold no two of its poses. Choose from one pose to another.")
    track.check_cycles()
    ours = Window(spans_of(frames, chosen)).holds(track.inbetweens, track.inbetweens)
    base = track.without(track.inbetweens[ours])
    steps, jumps = poses.steps()
    # Steps need no in-betweens, and stay as they are unless their keys have to move onto the grid.
    spans = spans_of(frames, chosen & ~jumps & ~(steps & options.keep_keys))
    if not len(spans):
        return Edit(base)

    intents = intents_of(poses, has_room(poses))
    outline = replace(Outline.of(poses), lines=_lines(poses, intents, options))
    grid = step_grid(spans[0, 0], spans[-1, 1], options.step) if uses_step(options) else None
    if grid is not None and not options.keep_keys and not (track.cycles or track.extrapolates):
        # The track's own ends move out onto the grid. Ends of a range, and of a loop, can't.
        spans[0, 0] = grid[0] if spans[0, 0] == frames[0] else spans[0, 0]
        spans[-1, 1] = grid[-1] if spans[-1, 1] == frames[-1] else spans[-1, 1]
    kept = options.keep_keys | ~Window(spans).holds(intents["frame"], intents["frame"] + 1)
    return Refit(
        replace(base, intents=intents[kept]),
        motion,
        spans,
        frames if options.keep_keys else np.empty(0),
        outline,
        tolerance,
        options.subframes,
        beyond=track.rotations_at,
        grid=grid,
        bake=options.output == "BAKE",
    )


def resample(track: Track, options: Resample) -> Edit | Refit:
    poses = poses_of(track)
    arc = ResampledMotion(poses, options.method, options.timing, options.keep_spins)
    plan = _plan(track, poses, arc, options.tolerance, options)
    if isinstance(plan, Refit) and not options.keep_spins:
        plan.base.intents["spin"] = 0
    return plan


def _keyed_on(track: Track, frames: Array) -> Track:
    return replace(track, curves=tuple(split(curve, frames) for curve in track.curves))


def screw(track: Track, location: Track, delta: Array, options: Resample) -> list[Edit | Refit]:
    """Plans for a rotation and for its location. `delta` is the owner's fixed delta rotation."""
    frames = merged(track.pose_frames, location.pose_frames)
    poses = _keyed_on(poses_of(track), frames)
    places = _keyed_on(location.without(location.inbetweens), frames)
    arc = ResampledMotion(poses, options.method, options.timing, options.keep_spins)
    turns = rotate(multiply(delta, arc.poses), arc.turns)
    turns[2 * length(turns) > _WIDEST_SCREW] = 0
    moves = np.diff(places.values, axis=0, append=places.values[-1:])
    moves[:-1][places.steps()[0]] = 0

    def travelled(times: Array) -> Array:
        segments, s = arc.progress(times)
        return places.values[segments] + screw_travel(turns[segments], moves[segments], s)

    # An in-between of one track that falls on a pose of the other is a pose from now on.
    track, location = (
        replace(t, inbetweens=t.inbetweens[~among(t.inbetweens, frames)]) for t in (track, location)
    )
    return [
        _plan(track, poses, arc, options.tolerance, options),
        _plan(replace(location, window=track.window), places, travelled, options.location_tolerance, options),
    ]


def recipe(run: Run, options: Resample) -> Steps:
    def job_for(site: Site) -> Job:
        location = site.beside("location")
        if options.method != "SCREW" or not site.has_effect or site.is_delta or not location.is_keyed:
            return job(site, resample, options)
        delta = site.partner_rotation()
        return Job([site, location], lambda tracks: screw(tracks[0], tracks[1], delta, options))

    return run.work([job_for(site) for site in run.sites()])


TOOL = Tool(
    "resample",
    "Resample",
    "Give your poses new in-betweens that follow a true arc",
    Resample,
    recipe,
    "inbetweens",
)
