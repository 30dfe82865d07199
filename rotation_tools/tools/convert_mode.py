"""Convert Mode: the same motion in another rotation mode."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.euler import ORDERS, lock_distance
from ..curves.curve import POINTS, SELECTION, Curve, Fields, among, plain_keys
from ..curves.edit import Edit
from ..curves.modes import QUATERNION, converted_pose
from ..curves.reel import can_be_reeled
from ..curves.skip import Reason
from ..curves.tables import Row
from ..curves.track import Track, Window, no_spans, spans_of
from ..faults.flip_mending import mend_dense
from ..faults.spins import is_spin
from ..fitting.requests import Alike, Goal, Layout, Outline, Plan, Refit, Remix, step_grid
from ..own_keys.upkeep import followed
from .options import Options, option, output_option, step_option, subframes_option, tolerance_option
from .tool import Tool

_EVERYWHERE, _VALUES = Window(), frozenset(POINTS)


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


def _first_pose(track: Track, mode: str) -> Array:
    return np.array(converted_pose(tuple(track.values[0].tolist()), track.mode, mode))


def _rests(track: Track, mode: str) -> tuple[float, ...]:
    return converted_pose(tuple([curve.rest for curve in track.curves]), track.mode, mode)


def _blank(source: Track, mode: str) -> Track:
    """The source's poses as keys of the new mode, with their types and selection, all in its first pose."""
    poses = ~among(source.frames, source.inbetweens) if len(source.inbetweens) else slice(None)
    shared = plain_keys(source.frames[poses], 0.0)
    shared |= {name: source.largest(name)[poses] for name in ("type", "interpolation")}
    # The handles are new, so they are selected with their key.
    shared |= dict.fromkeys(SELECTION, source.largest("select_control_point")[poses])
    starts, beyond = _first_pose(source, mode), (source.extrapolates, source.cycles)
    table = {name: field[None].repeat(len(starts), axis=0) for name, field in shared.items()}
    for name in POINTS:
        table[name][..., 1] = starts[:, None]
    curves = (Curve(Row(table, channel), rest, *beyond) for channel, rest in enumerate(_rests(source, mode)))
    return Track(mode, tuple(curves), live=source.live)


def _with_other_values(track: Track, mode: str, pose: Array) -> Track:
    """A still track's own keys in the new mode's values. W goes, if that has a channel less."""
    rests, table = _rests(track, mode), Fields(lambda name: track.table(name)[-len(pose) :])
    for name in POINTS:
        table[name] = table[name].copy()
        table[name][..., 1] = pose[:, None]
    curves = [
        Curve(Row(table, channel), rests[channel], *old.beyond, old, _VALUES)
        for channel, old in enumerate(track.curves[-len(pose) :])
    ]
    return Track(mode, tuple(curves), live=track.live)


def _still(track: Track, mode: str) -> Edit:
    """A track that holds one pose needs no fit."""
    pose = _first_pose(track, mode)
    keeps_keys = track.is_full and track.own is None and len(pose) <= len(track.curves)
    return Edit(
        _with_other_values(track, mode, pose) if keeps_keys else _blank(track, mode), loose=_EVERYWHERE
    )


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
