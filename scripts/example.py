"""The main job on a small example: a waving arm with a flipped key. Writes two .blend files to demo/."""

import math
from itertools import pairwise
from pathlib import Path
from typing import Any

import bpy
from mathutils import Euler

from rotation_tools import api

FOLDER = Path(__file__).resolve().parents[1] / "demo"
POSES = {1: (0, 0, 55), 9: (-35, 20, 25), 25: (5, 50, -20), 33: (-30, 30, -55), 49: (25, 0, -70)}
FLIPPED_FROM = 25
FRAMES = range(1, 50)
context: Any = bpy.context


def make_example() -> Any:
    """Add the rig, in Pose Mode, to an empty file. Returns the bone that misbehaves."""
    rig: Any = bpy.data.objects.new("Arm", bpy.data.armatures.new("Arm"))
    context.scene.collection.objects.link(rig)
    context.scene.frame_end = FRAMES[-1]
    context.view_layer.objects.active = rig
    rig.select_set(True)
    bpy.ops.object.mode_set(mode="EDIT")
    upper, lower = (rig.data.edit_bones.new(name) for name in ("upper_arm", "forearm"))
    upper.head, upper.tail, lower.tail = (0, 0, 0), (0, 0, 1), (0, 0, 2.2)
    lower.parent, lower.use_connect = upper, True
    bpy.ops.object.mode_set(mode="POSE")
    bone = rig.pose.bones["forearm"]
    rig.data.bones.active = bone.bone
    bpy.ops.pose.select_all(action="SELECT")
    for frame, degrees in POSES.items():
        pose = Euler([math.radians(angle) for angle in degrees]).to_quaternion()
        bone.rotation_quaternion = pose * (-1 if frame >= FLIPPED_FROM else 1)
        bone.keyframe_insert("rotation_quaternion", frame=frame)
    rig.animation_data.action.name = "Wave"
    return bone


def describe(bone: Any) -> str:
    """By what Blender plays."""
    poses = []
    for frame in FRAMES:
        context.scene.frame_set(frame)
        poses.append(bone.matrix_basis.to_quaternion())
    angles = [math.degrees(a.rotation_difference(b).angle) for a, b in pairwise(poses)]
    moves = [min(angle, 360 - angle) for angle in angles]
    return f"the forearm turns {sum(moves):.0f}° in all, and up to {max(moves):.0f}° in one frame"


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    bpy.ops.wm.read_homefile(use_empty=True)
    bone = make_example()
    context.preferences.filepaths.save_version = 0
    lines = [f"Before:    {describe(bone)}", *(f"Analyze:   {fault}" for fault in api.analyze(bone).faults)]
    bpy.ops.wm.save_as_mainfile(filepath=str(FOLDER / "before.blend"))
    lines += [f"Fix Flips: {api.fix_flips(bone)}", f"Resample:  {api.resample(bone, method='SQUAD')}"]
    lines += [f"After:     {describe(bone)}"]
    bpy.ops.wm.save_as_mainfile(filepath=str(FOLDER / "after.blend"))
    print("", *lines, "Open demo/before.blend and demo/after.blend to see both.", sep="\n")


if __name__ == "__main__":
    main()
