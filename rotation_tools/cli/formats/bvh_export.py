"""Writing BVH: one action of one rig, from the poses that Blender evaluates, with Y up.

Blender's exporter writes Z up, and turning the rig for it changes what constraints make of the pose.
"""

from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...channels.versions import Slot, frame_rate, play
from ...core.arrays import Array, direction
from ...core.conversions import from_matrix
from ...core.euler import ORDERS, continuous_euler
from ...files.bvh.text import BvhJoint, bvh_bytes
from ...files.document import Names
from ..arguments import Command
from ..choosing import matching
from ..errors import Refusal
from .timeline import clear_nla, scene, slots_by_object, whole_frames

_Z_UP_TO_Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
_POSITIONS = ["Xposition", "Yposition", "Zposition"]


def _chosen(command: Command) -> tuple[Any, Slot, list[str]]:
    objects = matching(bpy.data.objects, command.objects, "objects")
    actions = matching(bpy.data.actions, command.action, "action")
    every = [(item, slot) for item, slots in slots_by_object().items() for slot in slots]
    wanted = [
        (item, slot) for item, slot in every if item.pose and item in objects and slot.action in actions
    ]
    if not wanted:
        raise Refusal("BVH holds an animated armature, and there is none here. Write another format.")
    rig, slot = wanted[0]
    left_out = ", ".join(
        dict.fromkeys(f'"{other.action.name}"' for item, other in every if (item, other) != (rig, slot))
    )
    note = (
        f'BVH holds one action of one rig: "{slot.action.name}" of "{rig.name}". '
        f"Left out: {left_out}. Choose with --action and --objects."
    )
    return rig, slot, [note] * bool(left_out)


def _played(rig: Any, first: int, last: int) -> Array:
    """The bones' matrices in the armature, (bones, frames, 4, 4)."""
    frames = []
    for frame in range(first, last + 1):
        scene().frame_set(frame)
        frames.append(np.empty(16 * len(rig.pose.bones), dtype=np.float32))
        rig.pose.bones.foreach_get("matrix", frames[-1])
    return np.array(frames, dtype=np.float64).reshape(len(frames), -1, 4, 4).transpose(1, 0, 3, 2)


def _turns(matrices: Array) -> Array:
    """Rotations (..., 3, 3) that point along the same Y, whatever the scale and shear."""
    y = direction(matrices[..., :3, 1], (0, 1, 0))
    z = direction(np.cross(matrices[..., :3, 0], y), direction(np.cross((1, 1e-3, 1e-3), y), 0))
    return np.stack([np.cross(y, z), y, z], axis=-1)


def _depth_first(bones: list[Any]) -> list[Any]:
    ordered, waiting = [], bones[::-1]
    while waiting:
        ordered.append(waiting.pop())
        waiting += reversed(ordered[-1].children)
    return ordered


def write(command: Command, scratch: Path) -> tuple[bytes, list[str]]:
    rig, slot, notes = _chosen(command)
    play(clear_nla(rig), slot)
    first, last = whole_frames(slot.action)
    scene().frame_set(first)
    axes = _Z_UP_TO_Y_UP @ np.array(rig.matrix_world.to_quaternion().to_matrix())
    poses = dict(zip(rig.pose.bones.keys(), _played(rig, first, last), strict=True))
    roots, count = [bone for bone in rig.data.bones if not bone.parent], last - first + 1

    # For each bone: its joint, where that is at rest, and where it is and how it has turned on each frame.
    above = BvhJoint("__0", None, np.zeros(3), {}) if len(roots) > 1 else None  # BVH has one root
    made = {None: (above, np.zeros(3), np.zeros((count, 3)), np.tile(np.eye(3), (count, 1, 1)))}
    joints, names, columns = [above] if above else [], Names(), list[Array]()
    for bone in _depth_first(roots):
        parent, parent_rest, parent_heads, parent_turns = made[bone.parent]
        rest, heads = axes @ bone.head_local, poses[bone.name][:, :3, 3] @ axes.T
        turns = axes @ _turns(poses[bone.name]) @ np.array(bone.matrix_local)[:3, :3].T @ axes.T
        places = np.einsum("fji,fj->fi", parent_turns, heads - parent_heads)
        moves = not bone.parent or np.abs(places - (rest - parent_rest)).max() > 1e-5 * max(rig.dimensions)

        mode = rig.pose.bones[bone.name].rotation_mode
        order = mode if mode in ORDERS else "ZYX"
        angles = continuous_euler(from_matrix(parent_turns.transpose(0, 2, 1) @ turns), order)
        columns += [*places.T] * bool(moves) + [np.degrees(angles[:, "XYZ".index(a)]) for a in order[::-1]]
        channels = _POSITIONS * bool(moves) + [f"{axis}rotation" for axis in order[::-1]]
        joints.append(
            BvhJoint(
                names.unique("_".join(bone.name.split())),
                parent,
                rest - parent_rest,
                dict.fromkeys(channels, 0),
            )
        )
        joints[-1].end = None if bone.children else axes @ bone.tail_local - rest
        made[bone] = joints[-1], rest, heads, turns
    contents = bvh_bytes(
        joints, lambda joint: list(joint.columns), np.column_stack(columns), 1 / frame_rate()
    )
    return contents, [
        "BVH holds the bones alone, with a key on every frame: no mesh, scale or motion of the object.",
        *notes,
    ]
