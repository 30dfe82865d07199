"""Bringing a finding into view: its object or bone, its action and its frame."""

from typing import Any

import bpy
from bpy_extras.view3d_utils import location_3d_to_region_2d

from ..api import Finding
from ..channels.action_usage import ActionUsage
from ..channels.nla import timings
from ..channels.versions import Slot, play, selectable, slot_of
from .selection import is_shown

_ops: Any = bpy.ops


def _unhide(pose_bone: Any) -> None:
    selectable(pose_bone).hide = False
    collection = None if is_shown(pose_bone) else pose_bone.bone.collections[0]
    if collection and pose_bone.id_data.data.collections.is_solo_active:
        collection.is_solo = True
    while collection:
        collection.is_visible, collection = True, collection.parent


def _select_only(context: Any, target: Any) -> None:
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
        _unhide(target)
        for bone in item.pose.bones:
            selectable(bone).select = bone == target
        item.data.bones.active = target.bone


def _edit_action(item: Any, slot: Slot) -> None:
    """Tweak its strip, or else make it the active action. The one that was active is kept."""
    animation = item.animation_data or item.animation_data_create()
    if slot_of(animation) == slot:
        return
    animation.use_tweak_mode = False
    strips = [(track, strip) for track in animation.nla_tracks for strip in track.strips]
    track, chosen = next((each for each in strips if slot_of(each[1]) == slot), (None, None))
    if slot_of(animation) == slot:
        return
    if chosen:
        for _, strip in strips:
            strip.select = strip == chosen
        animation.nla_tracks.active, animation.use_tweak_mode = track, True
    if slot_of(animation) != slot:
        animation.use_tweak_mode = False
        if animation.action and animation.action.users == 1:
            animation.action.use_fake_user = True
        play(animation, slot)


def _scroll(context: Any, target: Any) -> None:
    """Move the editors' views, where the frame or the target lies outside them."""
    if not context.screen or bpy.app.background:
        return
    place = (
        target.id_data.matrix_world @ target.head
        if target != target.id_data
        else target.matrix_world.translation
    )
    for area in context.screen.areas:
        region = next(region for region in area.regions if region.type == "WINDOW")
        if area.type == "VIEW_3D" and region.data.view_perspective != "CAMERA":
            seen = location_3d_to_region_2d(region, region.data, place)
            if not seen or not (0 < seen.x < region.width and 0 < seen.y < region.height):
                region.data.view_location = place
        elif area.type in ("GRAPH_EDITOR", "DOPESHEET_EDITOR"):
            x = region.view2d.view_to_region(context.scene.frame_current, 0, clip=False)[0]
            with context.temp_override(area=area, region=region):
                centre = (_ops.graph if area.type == "GRAPH_EDITOR" else _ops.action).view_frame
                if not 0 < x < region.width and centre.poll():
                    centre()


def show(context: Any, finding: Finding, target: Any) -> None:
    item, frame = target.id_data, finding.scene_frame
    slots = ActionUsage().slots(item, active_only=False)
    slot = next((slot for slot in slots if slot.action.name == finding.action), None)
    if slot and not item.library:
        _edit_action(item, slot)
        frame = timings(item.animation_data)[slot].to_scene(finding.frame, finding.last_frame)[0]
    if slot:
        context.scene.frame_set(round(frame))
    if item.visible_get():
        _select_only(context, target)
        _scroll(context, target)
