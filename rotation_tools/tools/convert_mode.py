"""Convert Mode: the same motion in another rotation mode."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..core.algebra import angle_between
from ..core.arrays import Array
from ..core.euler import ORDERS, lock_distance
from ..curves.curve import POINTS, SELECTION, Curve, among, plain_keys
from ..curves.edit import Edit
from ..curves.modes import QUATERNION, converted, rotations_of
from ..curves.reel import can_be_reeled
from ..curves.skip import Reason
from ..curves.track import Track, Window, no_spans, spans_of
from ..faults.flip_mending import mend_dense
from ..faults.spins import is_spin
from ..fitting.requests import Alike, Goal, Layout, Outline, Plan, Refit, Remix, step_grid
from ..own_keys.upkeep import followed
from .options import Options, option, output_option, step_option, subframes_option, tolerance_option
from .tool import Tool

_EVERYWHERE, _FEW_KEYS = Window(), 500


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


def best_order(rotations: Array, present: str) -> str:
    """The Euler order that stays farthest from gimbal lock. The present mode wins a near tie."""
    margins = {order: lock_distance(rotations, order).min() + (order == present) * 1e-3 for order in ORDERS}
    return max(ORDERS, key=lambda order: round(margins[order], 4))


@lru_cache(maxsize=4096)
def _converted_pose(values: tuple[float, ...], old: str, new: str) -> tuple[Array, float]:
    """With its error, as it will be stored. Most of a rig's tracks start in one of a few poses."""
    pose = converted(np.array(values), old, new)
    stored = pose.astype(np.float32).astype(np.float64)
    return pose, float(angle_between(rotations_of(old, np.array(values)), rotations_of(new, stored)))


@lru_cache(maxsize=256)
def _level_keys(frames: bytes) -> tuple[dict[str, Array], Array]:
    """The fields of keys at zero, and their three points. Most of a clip's tracks have the same frames."""
    fields = plain_keys(np.frombuffer(frames), 0.0)
    return fields, np.array([fields[name] for name in POINTS])


def _first_pose(track: Track, mode: str) -> tuple[Array, float]:
    is_keyed = track.is_even and len(track.keyed) == len(track.curves)
    values = [curve["co"][0, 1].item() for curve in track.curves] if is_keyed else track.values[0]
    return _converted_pose(tuple(values), track.mode, mode)


def _blank(source: Track, mode: str) -> Track:
    """The source's poses as keys of the new mode, with their types and selection, all in its first pose."""
    poses = ~among(source.frames, source.inbetweens) if len(source.inbetweens) else slice(None)
    frames = source.frames[poses]
    shared, level = (_level_keys if len(frames) < _FEW_KEYS else _level_keys.__wrapped__)(frames.tobytes())
    shared = shared | {name: source.largest(name)[poses] for name in ("type", "interpolation")}
    # The handles are new, so they are selected with their key.
    shared |= dict.fromkeys(SELECTION, source.largest("select_control_point")[poses])
    starts = _first_pose(source, mode)[0]
    rests = _converted_pose(tuple(curve.rest for curve in source.curves), source.mode, mode)[0].tolist()
    points = np.repeat(level[None], len(starts), axis=0)
    points[..., 1] = starts[:, None, None]
    beyond = source.extrapolates, source.cycles
    curves = (
        Curve(shared | dict(zip(POINTS, own, strict=True)), rest, *beyond)
        for own, rest in zip(points, rests, strict=True)
    )
    return Track(mode, tuple(curves), live=source.live)


def _still(track: Track, mode: str) -> Edit:
    """A track that holds one pose needs no fit."""
    return Edit(_blank(track, mode), _first_pose(track, mode)[1], loose=_EVERYWHERE)


def convert(track: Track, mode: str, options: ConvertMode) -> Plan:
    if track.is_still and options.output != "BAKE":
        return _still(track, mode)
    # With no quaternions on either side, a track's own curves may serve as they are.
    if (
        QUATERNION in (track.mode, mode)
        and options.output != "BAKE"
        and track.own is None
        and can_be_reeled(track)
    ):
        return Alike(track, (mode, options), lambda reel: _moving(reel, mode, options), followed)
    return _moving(track, mode, options)


def _moving(track: Track, mode: str, options: ConvertMode) -> Refit:
    bake = options.output == "BAKE"
    track.check_cycles()
    source, seen = mend_dense(track)
    base = _blank(source, mode)
    first, last = source.frames[[0, -1]]
    # Two quaternions can't hold a spin, so Resample must not take the keys between them away.
    essential = spans_of(source.poses.frames, is_spin(source.poses)) if mode == QUATERNION else no_spans()
    goal = Goal(
        source.rotations_at, track.rotations_at, Outline.of(source), options.tolerance, options.subframes
    )
    grid = step_grid(first, last, options.step) if bake else None
    layout = Layout(np.array([[first, last]]), base.frames, grid, bake, essential)
    if source.is_even and not bake:
        return Remix(base, goal, layout, seen, source=source)
    return Refit(base, goal, layout, seen)


TOOL = Tool(
    "convert_mode",
    "Convert Mode",
    "Change the rotation mode and keep the motion, in every action",
    ConvertMode,
    "change",  # its work is on objects and bones, and not on clips: `convert_mode/` has it
    whole_actions=True,
    changes_modes=True,
    panel_note=lambda options, on_armature: Reason("Converts all frames of all actions"),
    file_note="A {} file keeps its rotation modes. Write a .blend to convert them.",
)
