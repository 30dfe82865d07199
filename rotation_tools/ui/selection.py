"""What the animator has selected."""

from typing import Any

import bpy

from ..channels.versions import selectable


def _is_posing(context: Any) -> bool:
    return context.mode in ("POSE", "PAINT_WEIGHT") and any(
        item.mode == "POSE" for item in context.view_layer.objects
    )


def _is_chosen(pose_bone: Any) -> bool:
    collections = pose_bone.bone.collections
    shown = not len(collections) or any(collection.is_visible_effectively for collection in collections)
    return selectable(pose_bone).select and not selectable(pose_bone).hide and shown


def targets(context: Any, scope: str) -> list[Any]:
    if scope == "ALL":
        objects = list(context.scene.objects)
        return objects + [bone for item in objects if item.pose for bone in item.pose.bones]
    if _is_posing(context):
        rigs = (item for item in context.view_layer.objects if item.mode == "POSE")
        return [bone for rig in rigs for bone in rig.pose.bones if _is_chosen(bone)]
    return [item for item in context.view_layer.objects if item and item.select_get()]


def active_target(context: Any) -> Any:
    item = context.view_layer.objects.active
    if item and item.mode == "POSE":
        return item.pose.bones.get(item.data.bones.active.name) if item.data.bones.active else None
    return item


def why_not(context: Any, tool: str, scope: str, actions: str) -> str:
    """Why a run could do nothing, as far as that shows without looking at any curve."""
    chosen = context.scene.objects if scope == "ALL" else targets(context, scope)
    if not len(chosen):
        return "Select some bones first" if _is_posing(context) else "Select an object first"
    if tool == "convert_mode" or actions == "ALL":
        return ""
    reason = "Nothing here is keyed"
    for animation in filter(None, (target.id_data.animation_data for target in chosen)):
        if animation.action:
            return ""
        if animation.nla_tracks:
            reason = "No action is active. Set Actions to All"
    return reason


def named(target: Any) -> tuple[str, str]:
    return target.id_data.name, target.name if isinstance(target, bpy.types.PoseBone) else ""


def by_name(object_name: str, bone: str) -> Any:
    item = bpy.data.objects.get(object_name)
    return (item.pose and item.pose.bones.get(bone)) if item and bone else item


def select_only(context: Any, target: Any) -> None:
    """Make an object or a bone the active one, in the mode that shows it."""
    item, objects = target.id_data, context.view_layer.objects
    mode = "OBJECT" if target == item else "POSE"
    if objects.active and objects.active.mode != "OBJECT" and (objects.active != item or mode == "OBJECT"):
        bpy.ops.object.mode_set(mode="OBJECT")
    for other in list(objects.selected):
        other.select_set(False)
    item.select_set(True)
    objects.active = item
    if mode == "POSE":
        if item.mode != "POSE":
            bpy.ops.object.mode_set(mode="POSE")
        for bone in item.pose.bones:
            selectable(bone).select = bone == target
        item.data.bones.active = target.bone
