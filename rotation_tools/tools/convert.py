"""Convert Mode: the same motion in another rotation mode."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.euler import ORDERS, lock_distance
from .curve import DEFAULTS, SELECTION, Curve, among, merged, points
from .flips import mend_dense
from .intents import has_room, intents_of, poses_of, spins_of
from .options import ConvertMode
from .refit import Outline, Refit, no_spans, spans_of, step_grid
from .spelling import QUATERNION, converted
from .track import Track


def frames_played(track: Track) -> Array:
    """Every key, and every whole frame between them."""
    return merged(track.frames, np.arange(np.ceil(track.frames[0]), track.frames[-1]))


def best_order(rotations: Array, present: str) -> str:
    """The Euler order that stays farthest from gimbal lock. The present mode wins a near tie."""
    margins = {order: lock_distance(rotations, order).min() + (order == present) * 1e-3 for order in ORDERS}
    return max(ORDERS, key=lambda order: round(margins[order], 4))


def _blank(source: Track, mode: str, rest: Array) -> Track:
    """The source's poses as keys of the new mode, with their types and selection but not yet their values."""
    poses = ~among(source.frames, source.inbetweens)
    frames = source.frames[poses]
    shared = {name: np.broadcast_to(default, len(frames)) for name, default in DEFAULTS.items()}
    shared |= {name: source.largest(name)[poses] for name in ("type", "interpolation")}
    # The handles are new, so they are selected with their key.
    shared |= dict.fromkeys(SELECTION, source.largest("select_control_point")[poses])
    curves = []
    for start, still in zip(converted(source.values[0], source.mode, mode), rest, strict=True):
        co = points(frames, start)
        fields = {**shared, "co": co, "handle_left": co, "handle_right": co}
        curves.append(Curve(fields, still, source.extrapolates, source.cycles))
    return Track(mode, tuple(curves))


def convert(track: Track, mode: str, options: ConvertMode) -> Refit:
    track.check_cycles()
    source, seen = mend_dense(track)
    base = _blank(source, mode, converted(np.array([curve.rest for curve in track.curves]), track.mode, mode))
    essential = no_spans()
    if has_room(base).any() or len(source.inbetweens):
        poses = poses_of(source)
        base = replace(base, intents=intents_of(poses, has_room(poses)))
        if mode == QUATERNION:
            # Two quaternions can't hold a spin, so Resample must not take the keys between them away.
            essential = spans_of(poses.frames, spins_of(poses))
    first, last = source.frames[[0, -1]]
    bake = options.output == "BAKE"
    return Refit(
        base,
        source.rotations_at,
        np.array([[first, last]]),
        base.frames,
        Outline.of(source),
        options.tolerance,
        options.subframes,
        beyond=track.rotations_at,
        grid=step_grid(first, last, options.step) if bake else None,
        bake=bake,
        essential=essential,
        copy_of=source if source.is_even and not bake else None,
        observations=seen,
    )
