"""Convert Mode: the same motion in another rotation mode."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..core.euler import ORDERS, lock_distance
from ..curves.curve import DEFAULTS, SELECTION, Curve, among, merged, points
from ..curves.ease import has_room, intents_of, poses_of, spins_of
from ..curves.flips import mend_dense
from ..curves.modes import QUATERNION, converted
from ..curves.track import Track, no_spans, spans_of
from ..fitting.requests import Outline, Refit, step_grid
from .options import (
    Options,
    option,
    output_option,
    step_option,
    subframes_option,
    tolerance_option,
)
from .tool import Tool


@dataclass(frozen=True)
class ConvertMode(Options):
    mode: str = option(
        "QUATERNION",
        "Mode",
        "The rotation mode to convert to",
        {
            "QUATERNION": ("Quaternion", "Four curves, with no gimbal lock"),
            **{order: (f"{order} Euler", "Three angles, applied in this order") for order in ORDERS},
            "AXIS_ANGLE": ("Axis Angle", "An angle about an axis"),
            "BEST_EULER": (
                "Best Euler",
                "For each bone, the Euler order that stays farthest from gimbal lock",
            ),
        },
    )
    output: str = output_option()
    step: float = step_option()
    tolerance: float = tolerance_option(0.1)
    subframes: int = subframes_option()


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


TOOL = Tool(
    "convert_mode",
    "Convert Mode",
    "Change the rotation mode and keep the motion, in every action",
    ConvertMode,
    lambda run, options: run.convert_owners(options),
    "change",
    whole_actions=True,
)
