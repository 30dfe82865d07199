"""What Offset, Change Axes and Close Loop share: a change to all of a track, or faded in and out."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.algebra import conjugate, exp_vector, multiply, turn_between
from ..core.arrays import Array, dot
from ..curves.curve import merged
from ..curves.edit import Edit, Observation
from ..curves.skip import Skip
from ..curves.track import Track, Window
from ..faults.flip_mending import mend_dense
from ..fitting.requests import Goal, Layout, Motion, Outline, Refit, Remix, storable
from ..own_keys.upkeep import followed
from .smooth import smoothstep
from .tool import reshaped


def _whole(track: Track, change: Callable[[Array], Array], mix: Array | None, options: Any) -> Refit:
    source, seen = (track, ()) if mix is not None else mend_dense(track)
    goal = Goal(
        lambda times: change(source.rotations_at(times)),
        lambda times: change(track.rotations_at(times)),
        Outline.of(source),
        options.tolerance,
        options.subframes,
    )
    return Remix(
        source, goal, Layout(source.frames[None, [0, -1]], source.frames), seen, source=source, matrix=mix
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


def _ranged(track: Track, change: Callable[[Array], Array], blend: float, options: Any) -> Refit:
    """The change fades in and out inside each span, so that nothing outside it moves."""
    edges = track.window.spans
    first, last = track.frames[[0, -1]]
    spans = np.where(np.isinf(edges), (first, last), edges).astype(np.float32).astype(np.float64)
    edges, spans = (pairs[spans[:, 1] > spans[:, 0]] for pairs in (edges, spans))
    if not len(spans):
        raise Skip("the chosen frames leave no room to blend in and out. Choose more frames.")
    if track.cycles and (spans[0, 0] < first or spans[-1, 1] > last):
        raise Skip("the range reaches outside its loop. Choose frames from {:g} to {:g}.", first, last)
    ramps = np.minimum(blend, np.diff(spans)[:, 0] / 2)
    source, seen = mend_dense(track)

    def motion(times: Array) -> Array:
        span = (np.searchsorted(spans[:, 0], times, side="right") - 1).clip(0)
        weights = smoothstep(np.minimum(times - edges[span, 0], edges[span, 1] - times) / ramps[span])
        old = source.rotations_at(times)
        new = change(old)
        # One way round for the whole of a span's ramp, though the change may pass a half turn on it.
        late = times > spans[span].mean(axis=1)
        at_edge = source.rotations_at(spans.ravel())
        ways = np.where(dot(at_edge, change(at_edge)) < -1e-6, -1, 1)[2 * span + late]
        return multiply(old, exp_vector(turn_between(old, new * ways[:, None]) * weights[:, None]))

    corners = np.column_stack([spans, np.round(spans[:, 0] + ramps), np.round(spans[:, 1] - ramps)])
    corners = corners[np.isfinite(np.tile(edges, 2))]
    return refit_in(source, motion, spans, corners, options.tolerance, options.subframes, seen)


def in_own_axes(change: Callable[[Array], Array], axes: tuple[Array, Array]) -> Callable[[Array], Array]:
    """A change of what Blender shows, as a change of the stored rotation. `axes` are the site's."""
    a, b = axes
    if a[0] == b[0] == 1:
        return change
    return lambda q: multiply(multiply(conjugate(a), change(multiply(multiply(a, q), b))), conjugate(b))


def after_turning(track: Track, edit: Edit) -> Edit:
    """The review: a whole track keeps its shape as it turns, and a range fades in and out."""
    return (followed if track.window.is_everything else reshaped)(track, edit)


def turned(
    track: Track,
    change: Callable[[Array], Array],
    mix: Array | None,
    blend: float,
    options: Any,
) -> Edit | Refit:
    if np.allclose(np.abs(np.trace(change(np.eye(4)))), 4, rtol=0, atol=1e-14):
        return Edit(track)
    track.check_cycles()
    if track.window.is_everything:
        return _whole(track, change, mix, options)
    return _ranged(track, change, blend, options)
