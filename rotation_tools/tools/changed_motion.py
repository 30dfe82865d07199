"""Asking for keys that play a changed motion: on all of a track, or faded in and out of its window."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..core.algebra import conjugate, exp_vector, multiply, turn_between
from ..core.arrays import Array, dot, length
from ..curves.curve import merged
from ..curves.edit import Edit, Observation
from ..curves.modes import LOCATION, VECTORS
from ..curves.rekeying import frames_played, keyed_on
from ..curves.skip import Skip
from ..curves.track import Track, Window
from ..faults.flip_mending import mend_dense
from ..fitting.requests import Goal, Layout, Motion, Outline, Refit, Remix, storable
from ..own_keys.upkeep import followed
from .smooth import smoothstep
from .tool import reshaped


@dataclass(frozen=True)
class Change:
    """What becomes of each pose, and how nearly the new keys have to play that."""

    of: Callable[[Array], Array]
    tolerance: float
    subframes: int
    matrix: Array | None = None  # if it is linear in the track's channels
    shift: Array | float = 0.0

    @classmethod
    def linear(cls, matrix: Array, shift: Array, tolerance: float, subframes: int) -> "Change":
        """Of a location or a scale."""
        return cls(lambda values: values @ matrix.T + shift, tolerance, subframes, matrix, shift)

    @classmethod
    def of_turns(
        cls, of: Callable[[Array], Array], is_linear: bool, tolerance: float, subframes: int
    ) -> "Change":
        """`of` is linear in quaternions. `is_linear` says whether it is so in the track's channels too."""
        return cls(of, tolerance, subframes, of(np.eye(4)).T if is_linear else None)

    def is_nothing_for(self, track: Track) -> bool:
        if track.mode not in VECTORS:
            return bool(abs(abs(np.trace(self.of(np.eye(4)))) - 4) < 1e-14)
        poses = track.rotations_at(frames_played(track))
        return bool(length(self.of(poses) - poses).max() < 2e-3 * self.tolerance)


def _whole(track: Track, change: Change) -> Refit:
    source, seen = (track, ()) if change.matrix is not None else mend_dense(track)
    goal = Goal(
        lambda times: change.of(source.rotations_at(times)),
        lambda times: change.of(track.rotations_at(times)),
        Outline.of(source),
        change.tolerance,
        change.subframes,
    )
    layout = Layout(source.frames[None, [0, -1]], source.frames)
    return Remix(source, goal, layout, seen, source=source, matrix=change.matrix, shift=change.shift)


def following(base: Track, leads: Sequence[Track], motion: Motion, tolerance: float, subframes: int) -> Refit:
    """Keys for a motion that is made from those of `leads`: with their frames, steps and loop."""
    moving = [lead for lead in leads if not lead.is_still] or [base]
    together = Track(LOCATION, tuple(curve for lead in moving for curve in lead.curves))
    together.check_cycles()
    frames = together.frames
    if base.is_still and not base.keyed[0].cycles:
        base = base.having(
            replace(curve, cycles=together.cycles) for curve in keyed_on(base, frames[[0, -1]]).curves
        )
    outline = Outline.of(together)
    outline = replace(outline, frames=reduce(merged, (Outline.of(lead).frames for lead in moving)))
    poses = reduce(merged, (lead.pose_frames for lead in (*moving, base)))
    return Refit(
        base, Goal(motion, motion, outline, tolerance, subframes), Layout(poses[None, [0, -1]], poses)
    )


def refit_in(
    source: Track,
    motion: Motion,
    spans: Array,
    corners: Array,
    tolerance: float,
    subframes: int,
    seen: tuple[Observation, ...],
) -> Refit:
    """A changed motion within `spans`, through the source's keys and new ones on `corners`."""
    poses, outline = merged(source.frames, storable(corners)), Outline.of(source)
    if len(outline.steps):
        # Stepped keys stay stepped, so the blend is too: it jumps on the keys.
        stepped = Window(outline.steps).holds(poses[:-1], poses[1:])
        jumps = outline.steps[np.diff(outline.steps)[:, 0] == 0]
        outline = replace(
            outline, steps=np.vstack([np.column_stack([poses[:-1], poses[1:]])[stepped], jumps])
        )
    return Refit(source, Goal(motion, motion, outline, tolerance, subframes), Layout(spans, poses), seen)


def new_motion(track: Track, motion: Motion, tolerance: float) -> Refit:
    """Keys that play `motion`, which takes frames: on the track's own frames, and on more where needed."""
    track.check_cycles()
    return refit_in(track, motion, track.frames[None, [0, -1]], np.empty(0), tolerance, 1, ())


def _ranged(track: Track, change: Change, blend: float) -> Edit | Refit:
    """The change fades in and out inside each span, so that nothing outside it moves."""
    edges = track.window.spans
    first, last = track.frames[[0, -1]]
    spans = track.keyable_spans.astype(np.float32).astype(np.float64)
    if not track.window.by_selection and edges[0, 1] > edges[0, 0] and spans[0, 1] <= spans[0, 0]:
        return Edit(track)  # the range lies outside its clip
    edges, spans = (pairs[spans[:, 1] > spans[:, 0]] for pairs in (edges, spans))
    if not len(spans):
        raise Skip("the chosen frames leave no room to blend in and out. Choose more frames.")
    if track.cycles and (spans[0, 0] < first or spans[-1, 1] > last):
        raise Skip("the range reaches outside its loop. Choose frames from {:g} to {:g}.", first, last)
    ramps = np.minimum(blend, np.diff(np.where(np.isinf(edges), spans, edges))[:, 0] / 2)
    source, seen = mend_dense(track)

    def motion(times: Array) -> Array:
        span = (np.searchsorted(spans[:, 0], times, side="right") - 1).clip(0)
        weights = smoothstep(np.minimum(times - edges[span, 0], edges[span, 1] - times) / ramps[span])
        old = source.rotations_at(times)
        new = change.of(old)
        if track.mode in VECTORS:
            return old + (new - old) * weights[:, None]
        # One way round for the whole of a span's ramp, though the change may pass a half turn on it.
        late = times > spans[span].mean(axis=1)
        at_edge = source.rotations_at(spans.ravel())
        ways = np.where(dot(at_edge, change.of(at_edge)) < -1e-6, -1, 1)[2 * span + late]
        return multiply(old, exp_vector(turn_between(old, new * ways[:, None]) * weights[:, None]))

    corners = np.column_stack([spans, np.round(edges[:, 0] + ramps), np.round(edges[:, 1] - ramps)])
    corners = corners[np.isfinite(np.tile(edges, 2)) & (corners >= spans[:, :1]) & (corners <= spans[:, 1:])]
    return refit_in(source, motion, spans, corners, change.tolerance, change.subframes, seen)


def in_own_axes(change: Callable[[Array], Array], axes: tuple[Array, Array]) -> Callable[[Array], Array]:
    """A change of what Blender shows, as a change of the stored rotation. `axes` are the site's."""
    a, b = axes
    if a[0] == b[0] == 1:
        return change
    return lambda q: multiply(multiply(conjugate(a), change(multiply(multiply(a, q), b))), conjugate(b))


def after_turning(track: Track, edit: Edit) -> Edit:
    """The review: a whole track keeps its shape as it turns, and a range fades in and out."""
    return (followed if track.window.is_everything else reshaped)(track, edit)


def changed(track: Track, change: Change, blend: float = 1) -> Edit | Refit:
    if change.is_nothing_for(track):
        return Edit(track)
    track.check_cycles()
    return _whole(track, change) if track.window.is_everything else _ranged(track, change, blend)
