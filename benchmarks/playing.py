"""Loading real files, and measuring them by Blender's own playback."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from scipy.spatial.transform import Rotation

ops: Any = bpy.ops
Tracks = dict[tuple[str, str], Any]  # by action and bone


def load(path: Path, rotate_mode: str = "QUATERNION") -> None:
    """With the rig active, in Pose Mode, and its bones selected."""
    if path.suffix == ".blend":
        ops.wm.open_mainfile(filepath=str(path), use_scripts=False)
    else:
        ops.wm.read_homefile(use_empty=True)
        if path.suffix == ".bvh":
            ops.import_anim.bvh(filepath=str(path), rotate_mode=rotate_mode)
        else:
            (ops.import_scene.fbx if path.suffix == ".fbx" else ops.import_scene.gltf)(filepath=str(path))
    context: Any = bpy.context
    context.view_layer.objects.active = rig()
    ops.object.mode_set(mode="POSE")
    ops.pose.select_all(action="SELECT")


def rig() -> Any:
    return next(item for item in bpy.data.objects if item.pose)


def all_curves() -> list[tuple[str, Any]]:
    """By Blender's own names, because earlier releases run this too."""

    def holders(action: Any) -> list[Any]:
        if not hasattr(action, "layers"):
            return [action]
        return [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]

    return [
        (action.name, curve)
        for action in bpy.data.actions
        for each in holders(action)
        for curve in each.fcurves
    ]


def rotation_curves() -> Tracks:
    """Those that play in their bone's present mode."""
    paths = {
        bone.path_from_id(
            "rotation_quaternion" if bone.rotation_mode == "QUATERNION" else "rotation_euler"
        ): bone.name
        for bone in rig().pose.bones
    }
    tracks = defaultdict(list)
    for action, curve in all_curves():
        if curve.data_path in paths:
            tracks[action, paths[curve.data_path]].append(curve)
    return dict(tracks)


def key_count() -> int:
    return sum(len(curve.keyframe_points) for curves in rotation_curves().values() for curve in curves)


def frames_keyed() -> Tracks:
    ends = {name: np.array([curve.range() for curve in curves]) for name, curves in rotation_curves().items()}
    return {name: np.arange(np.ceil(own.min()), own.max() + 0.01) for name, own in ends.items()}


def played(frames: Tracks) -> Tracks:
    """For the tracks that still have curves with an effect."""
    motions = {}
    for name, curves in rotation_curves().items():
        bone = rig().pose.bones[name[1]]
        mode, prop = bone.rotation_mode, curves[0].data_path.rpartition(".")[2]
        values = np.tile(tuple(getattr(bone, prop)), (len(frames[name]), 1))
        for curve in (curve for curve in curves if not curve.mute):
            values[:, curve.array_index] = [curve.evaluate(frame) for frame in frames[name]]
        if mode == "QUATERNION":
            motions[name] = Rotation.from_quat(np.roll(values, -1, axis=1))
        else:
            motions[name] = Rotation.from_euler(mode.lower(), values[:, ["XYZ".index(axis) for axis in mode]])
    return motions


def bone_ends() -> Any:
    """Every head and tail in the world, on each frame of the active action."""
    context: Any = bpy.context
    item, places = rig(), []
    first, last = item.animation_data.action.frame_range
    for frame in range(round(first), round(last) + 1):
        context.scene.frame_set(frame)
        places.append([item.matrix_world @ end for bone in item.pose.bones for end in (bone.head, bone.tail)])
    return np.array(places)


def worst_angle(before: Tracks, after: Tracks) -> float:
    return max(float(np.degrees((before[name].inv() * after[name]).magnitude().max())) for name in after)


def in_graph_editor(operator: Any, **options: Any) -> None:
    """On all keys of the rotation curves."""
    context: Any = bpy.context
    window = context.window_manager.windows[0]
    area = max(window.screen.areas, key=lambda area: area.width * area.height)
    area.type = "GRAPH_EDITOR"
    region = next(region for region in area.regions if region.type == "WINDOW")
    for _, curve in all_curves():
        curve.select, curve.hide = "rotation" in curve.data_path, "rotation" not in curve.data_path
    with context.temp_override(window=window, area=area, region=region):
        ops.graph.select_all(action="SELECT")
        operator(**options)
