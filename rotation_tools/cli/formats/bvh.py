"""BVH: one skeleton, one action, Euler angles on every frame."""

import math
import re
from pathlib import Path
from typing import Any, cast

import bpy
from mathutils import Matrix

from ...channels.owners import parse
from ...channels.versions import Clip, play
from ..arguments import Command
from ..choosing import chosen_actions, chosen_objects
from ..errors import Refusal
from ..tasks import Task
from . import bvh_text
from .timeline import clear_nla, clips_by_object, frame_rate, scene, set_frame_rate, whole_frames

_Z_UP_TO_Y_UP = Matrix.Rotation(-math.pi / 2, 4, "X")


def read(command: Command, path: Path, scratch: Path) -> list[str]:
    bvh = bvh_text.parse(path.read_bytes(), command.encoding)
    set_frame_rate(1 / bvh.frame_time)
    # The importer names the rig and its action after the file.
    copy = scratch / f"{path.stem.encode(errors='replace').decode().replace('?', '_')}.bvh"
    copy.write_text(bvh.text, encoding="utf-8")
    bpy.ops.import_anim.bvh(filepath=str(copy), rotate_mode="NATIVE")
    return [
        "Blender's BVH importer unwraps Euler angles, so flips in the file itself were mended on the way in.",
        *["Blender reads no scale from BVH, so its scale channels were left out."] * bvh.had_scale,
    ]


def _chosen(command: Command) -> tuple[Any, Clip, list[str]]:
    objects, actions = chosen_objects(command), chosen_actions(command)
    every = [(item, clip) for item, clips in clips_by_object().items() for clip in clips]
    wanted = [
        (item, clip)
        for item, clip in every
        if item.pose and item in objects and (not actions or clip.action in actions)
    ]
    if not wanted:
        raise Refusal("BVH holds an animated armature, and there is none here. Write another format.")
    rig, clip = wanted[0]
    left_out = ", ".join(
        dict.fromkeys(f'"{other.action.name}"' for item, other in every if (item, other) != (rig, clip))
    )
    note = (
        f'BVH holds one action of one rig: "{clip.action.name}" of "{rig.name}". '
        f"Left out: {left_out}. Choose with --action and --objects."
    )
    return rig, clip, [note] * bool(left_out)


def _only_roots_move(rig: Any, clip: Clip) -> bool:
    paths = filter(None, (parse(fcurve.data_path) for fcurve in clip.fcurves))
    moved = {bone for bone, prop in paths if prop == "location"}
    children = [bone for bone in rig.pose.bones if bone.parent]
    single_root = len(children) == len(rig.pose.bones) - 1
    return single_root and not any(
        bone.name in moved or bone.location.length or bone.constraints for bone in children
    )


def write(command: Command, task: Task, scratch: Path) -> tuple[bytes, list[str]]:
    rig, clip, notes = _chosen(command)
    play(clear_nla(rig), clip)
    first, last = whole_frames(clip.action)
    scene().frame_set(first)
    # The exporter writes the armature's own space, and readers take BVH to be Y-up.
    rig.data.transform(_Z_UP_TO_Y_UP @ rig.matrix_world.to_quaternion().to_matrix().to_4x4())
    rig.data.update_tag()
    cast(Any, bpy.context).view_layer.objects.active = rig
    exported = scratch / "exported.bvh"
    bpy.ops.export_anim.bvh(
        filepath=str(exported),
        frame_start=first,
        frame_end=last,
        root_transform_only=_only_roots_move(rig, clip),
    )
    # Its six decimals would make 120 frames a second 120.005.
    contents = re.sub(rb"Frame Time: \S+", b"Frame Time: %.9f" % (1 / frame_rate()), exported.read_bytes())
    return contents, [
        "BVH holds the bones alone, with a key on every frame: no mesh, scale or motion of the object.",
        *notes,
    ]
