"""Reduce: fewer keys for the same motion."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.algebra import angle_between
from ..core.arrays import Array
from ..core.segments import SAME_POSE
from ..curves.curve import Interpolation, KeyType, among
from ..curves.edit import Edit
from ..curves.flips import mend_dense
from ..curves.modes import rotations_of
from ..curves.own_keys import followed
from ..curves.playback import is_still
from ..curves.rekeying import as_lines
from ..curves.spins import HALF_TURN, travel
from ..curves.track import Track, spans_of
from ..fitting.requests import Goal, Layout, Outline, Plan, Thinning
from .options import (
    Options,
    option,
    subframes_option,
    tolerance_option,
)
from .tool import Run, Steps, Tool, job

# Shorter runs of equal poses are a capture's rounding, or animation on twos.
_SHORTEST_HOLD = 3


def handles_option() -> Any:
    choices = {
        "FREE": ("Free", "The fewest keys, with slight corners at them"),
        "ALIGNED": ("Aligned", "Smooth through the keys and easier to edit, with more keys"),
    }
    return option("FREE", "Handles", "The handles of the keys that stay", choices)


@dataclass(frozen=True)
class Reduce(Options):
    tolerance: float = tolerance_option(0.5)
    handles: str = handles_option()
    subframes: int = subframes_option()


def _holds(track: Track) -> Array:
    """Which segments are still from end to end."""
    rotations = rotations_of(track.mode, track.values)
    still = (angle_between(rotations[:-1], rotations[1:]) < SAME_POSE) & (travel(track) < HALF_TURN)
    at = np.flatnonzero(still)
    inner = track.rotations_at(track.frames[at] + 0.4 * np.diff(track.frames)[at])
    still[at] = angle_between(rotations[at], inner) < SAME_POSE
    return still


def _marked(track: Track) -> Array:
    """The keys that the animator set apart: poses among in-betweens, and keys of an uncommon type."""
    if len(track.inbetweens):
        return ~among(track.frames, track.inbetweens)
    types = track.largest("type")
    return (types != np.bincount(types).argmax()) & (types != KeyType.GENERATED)


def _without_repeats(track: Track) -> Track:
    """Drop the keys in the midst of a stepped hold."""
    frames, steps = track.frames, track.steps[0]
    repeats = steps[:-1] & steps[1:]
    if not track.is_even or not repeats.any():
        return track
    # A channel that is only still, and not stepped, would set off early for the key after.
    waits = (track.interpolations == Interpolation.CONSTANT) | [is_still(curve) for curve in track.curves]
    repeats &= (_holds(track) & waits.all(axis=1))[:-1] & ~_marked(track)[1:-1]
    if track.extrapolates:
        repeats[[0, -1]] = False  # a linear end key takes its slope from its neighbour
    return track.without(frames[1:-1][repeats & track.window.holds(frames[:-2], frames[2:])])


def _becomes_linear(track: Track) -> bool:
    return track.lines_only and any(Interpolation.BEZIER in curve.kinds for curve in track.curves)


def reduce(track: Track, options: Reduce) -> Plan:
    track.check_cycles()
    source, seen = mend_dense(track)
    source = _without_repeats(as_lines(source, options.subframes) if _becomes_linear(track) else source)
    frames = source.frames
    spans = spans_of(frames, source.window.holds(frames[:-1], frames[1:]) & ~np.logical_or(*source.steps))
    if not len(spans):
        return Edit(source, observations=seen)
    holds = spans_of(frames, _holds(source))
    kept = _marked(source) | among(frames, holds[np.diff(holds)[:, 0] >= _SHORTEST_HOLD].ravel())
    kept[[0, -1]] = True
    goal = Goal(
        source.rotations_at, track.rotations_at, Outline(frames), options.tolerance, options.subframes
    )
    layout = Layout(spans, frames[kept], grid=frames)
    return Thinning(source, goal, layout, seen, aligned=options.handles == "ALIGNED" and not track.lines_only)


def if_fewer(track: Track, edit: Edit) -> Edit:
    """A track that is sparse already stays as it is. In glTF, a cubic key takes the room of three."""
    room = track.key_count * (3 if _becomes_linear(track) else 1)
    return followed(track, edit) if edit.track.key_count < room else Edit(track)


def recipe(run: Run, options: Reduce) -> Steps:
    if run.thins:
        yield from run.work([replace(job(site, reduce, options), review=if_fewer) for site in run.sites()])
    else:
        for site in run.sites():
            run.count(site)


TOOL = Tool(
    "reduce",
    "Reduce",
    "Thin dense keys to few Bézier keys, within an angle of the motion",
    Reduce,
    recipe,
    "capture",
    thins=True,
)
