"""What the animator has selected."""

from typing import Any

import bpy

from ..channels.action_usage import ActionUsage
from ..channels.keys import get_field
from ..channels.owners import Owner, owners_of, parse
from ..channels.sites import find_sites
from ..channels.versions import active_slot, selectable
from ..tools.tool import Tool


def _is_posing(context: Any) -> bool:
    return context.mode in ("POSE", "PAINT_WEIGHT") and any(
        item.mode == "POSE" for item in context.view_layer.objects
    )


def is_shown(pose_bone: Any) -> bool:
    collections = pose_bone.bone.collections
    in_view = not len(collections) or any(collection.is_visible_effectively for collection in collections)
    return in_view and not selectable(pose_bone).hide


def _is_chosen(pose_bone: Any) -> bool:
    return selectable(pose_bone).select and is_shown(pose_bone)


def targets(context: Any, scope: str, tool: Tool | None = None) -> list[Any]:
    chosen, active = (
        _chosen(context, scope, not tool or tool.reaches_bones),
        context.view_layer.objects.active,
    )
    return [active] if tool and not tool.needs_selection and active and not chosen else chosen


def _chosen(context: Any, scope: str, with_bones: bool) -> list[Any]:
    """`with_bones` is about the scope ALL."""
    if scope == "ALL":
        objects = list(context.scene.objects)
        return objects + [bone for item in objects if item.pose and with_bones for bone in item.pose.bones]
    if _is_posing(context):
        rigs = (item for item in context.view_layer.objects if item.mode == "POSE")
        return [bone for rig in rigs for bone in rig.pose.bones if _is_chosen(bone)]
    return [item for item in context.view_layer.objects if item and item.select_get()]


def with_selected_keys(context: Any) -> tuple[list[Owner], set[Any]]:
    """In an animation editor: the curves that it shows and that have selected keys, and whose they are."""
    shown = getattr(context, "visible_fcurves", None) or ()
    fcurves = {
        each for each in shown if parse(each.data_path) and get_field(each, "select_control_point").any()
    }
    owners = []
    for item in context.view_layer.objects:
        if slot := active_slot(item):
            paths = (parse(each.data_path) for each in slot.fcurves if each in fcurves)
            owners += [Owner(item, path[0]) for path in paths if path]
    return list(dict.fromkeys(owners)), fcurves


def without_mechanism(targets: list[Any]) -> list[Owner]:
    """Less the bones that are hidden and have no rotation keys, which are a rig's own business."""
    owners = owners_of(targets)
    keyed = {site.owner for site in find_sites(ActionUsage(), owners, active_only=False)}
    return [
        each for each in owners if not each.bone or each in keyed or not each.holder or is_shown(each.holder)
    ]


def why_not(context: Any, scope: str, actions: str, tool: Tool | None = None) -> str:
    """Why a run could do nothing, as far as that shows without looking at any curve."""
    chosen = context.scene.objects if scope == "ALL" else targets(context, scope, tool)
    if not len(chosen):
        return "Select some bones first" if _is_posing(context) else "Select an object first"
    if (tool and tool.whole_actions) or actions == "ALL":
        return ""
    reason = "Nothing here is keyed"
    for animation in filter(None, (target.id_data.animation_data for target in chosen)):
        if animation.action:
            return ""
        if animation.nla_tracks:
            reason = "No action is active. Set Actions to All"
    return reason


def named(target: Any) -> tuple[str, str]:
    if isinstance(target, Owner):
        return target.object.name, target.bone
    return target.id_data.name, target.name if isinstance(target, bpy.types.PoseBone) else ""


def by_name(object_name: str, bone: str) -> Any:
    item = bpy.data.objects.get(object_name)
    return (item.pose and item.pose.bones.get(bone)) if item and bone else item
