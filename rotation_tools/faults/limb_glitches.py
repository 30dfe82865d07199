"""Glitches that the joints further down undo, as when a solver flips a limb. They are mended together."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from ..core.algebra import conjugate, multiply
from ..core.arrays import Array, direction, dot, length
from ..curves.curve import among
from ..curves.rig import Rig, turns_of
from ..curves.track import Track
from .glitches import with_right_poses

# As shares of what the glitch would do to a joint that only followed it.
_STEADY_TURN, _STEADY_PLACE = 0.3, 0.06


@dataclass(frozen=True, eq=False)
class Limb:
    """What hangs from a joint with a glitch, and kept its course through it."""

    joint: int
    frames: Array  # of the glitch's keys
    undoers: list[int]  # the topmost joints that kept their bearing
    tip: tuple[int, int] | None  # the joint, and its head or tail, that kept its path


def limb_of(rig: Rig, joint: int, frames: Array, world: Array, size: float) -> Limb | None:
    """`world` is (joints, jumps, 4, 4, 4): for each jump, on the two frames before it and the two after."""
    below = rig.below(joint)
    turns = turns_of(world[below])
    is_steady = (np.abs(dot(turns[:, :, 1], turns[:, :, 2])) > np.cos(_STEADY_TURN * size / 2)).all(axis=1)
    undoers: list[int] = []
    for number in np.array(below, dtype=np.intp)[is_steady].tolist():
        if not set(rig.line(number)) & set(undoers):
            undoers.append(number)

    ends = rig.ends(world.reshape(len(world), -1, 4, 4)).reshape(*world.shape[:3], 2, 3)
    arms = ends[below] - ends[joint, :, :, :1]
    moves = np.diff(arms, axis=2)
    jolts = length(moves[:, :, 1] - (moves[:, :, 0] + moves[:, :, 2]) / 2).max(axis=1)
    levers = length(arms[:, :, 1]).min(axis=1)
    kept_path = jolts < _STEADY_PLACE * levers * 2 * np.sin(size / 2)
    for row, number in enumerate(below):  # from an undoer's head on, all is the undoer's business
        kept_path[row] &= [not set(rig.line(number)[skip:]) & set(undoers) for skip in (1, 0)]
    if not kept_path.any():
        return Limb(joint, frames, undoers, None) if undoers else None
    row, end = np.unravel_index((levers * kept_path).argmax(), levers.shape)
    return Limb(joint, frames, undoers, (below[row], int(end)))


def _turned_in_world(rig: Rig, number: int, track: Track, frames: Array, world: Array, turn: Array) -> Track:
    """A joint's track, such that the joint is turned further by `turn` in the world."""
    poses = rig.turned(number, track.rotations_at(frames), world, turn)
    keyed = among(frames, track.frames)
    return with_right_poses(track, frames[keyed], poses[keyed]) if keyed.any() else track


def kept_on_course(rig: Rig, limb: Limb, old: Mapping[Hashable, Track], new: dict[Hashable, Track]) -> None:
    """Change the `new` tracks so that the limb's tip has its `old` path, and its undoers their bearing."""
    frames = limb.frames
    was = rig.in_world(frames, old)
    if limb.tip:
        now, key = rig.in_world(frames, new), rig.joints[limb.joint].rotation.key
        wanted, got = (
            direction(rig.ends(each)[limb.tip[0], :, limb.tip[1]] - each[limb.joint, :, :3, 3], 0)
            for each in (was, now)
        )
        swing = direction(np.column_stack([1 + dot(got, wanted), np.cross(got, wanted)]), (1, 0, 0, 0))
        new[key] = _turned_in_world(rig, limb.joint, new[key], frames, now, swing)
    if limb.undoers:
        now = rig.in_world(frames, new)
        for number in limb.undoers:
            key, back = (
                rig.joints[number].rotation.key,
                multiply(turns_of(was[number]), conjugate(turns_of(now[number]))),
            )
            new[key] = _turned_in_world(rig, number, new[key], frames, now, back)
