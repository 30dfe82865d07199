"""The scene's frame rate and range, and its actions laid out for an exporter."""

import math
from typing import Any

import bpy
import numpy as np

from ...channels.action_usage import ActionUsage
from ...channels.keys import get_field, set_fields
from ...channels.owners import Owner, parse
from ...channels.versions import Slot, active_slot, play, slots_in
from ...curves.curve import POINTS, SAME_FRAME, points
from ...files.document import on_frames
from ..errors import Refusal

MOST_EXPORTED_FRAMES = 200_000


def scene() -> Any:
    return bpy.context.scene


def set_frame_rate(rate: float) -> None:
    """A rate that a file's rounding has left next to a usual one becomes that one."""
    whole = max(1, round(rate))
    if whole > 32_767 or rate < 0.01:
        raise Refusal(f"its frame rate of {rate:g} is outside Blender's limits.")
    base = next((base for base in (1, 1.001) if math.isclose(whole / base, rate, rel_tol=2e-4)), whole / rate)
    scene().render.fps, scene().render.fps_base = whole, base


def keyed_curves() -> list[Any]:
    slots = (slot for action in bpy.data.actions for slot in slots_in(action))
    return [fcurve for slot in slots for fcurve in slot.fcurves if len(fcurve.keyframe_points)]


def settle_keys(stretch: float = 1) -> None:
    """Stretch imported keys about frame 1, and put those that are next to a whole frame on it."""
    for fcurve in keyed_curves():
        frames = get_field(fcurve, "co")[:, 0].astype(np.float64)
        shifts = points(on_frames(1 + (frames - 1) * stretch) - frames, 0)
        if shifts.any():
            set_fields(fcurve, {name: get_field(fcurve, name) + shifts for name in POINTS})


def whole_frames(action: Any) -> tuple[int, int]:
    first, last = action.frame_range
    return math.floor(first + SAME_FRAME), math.ceil(last - SAME_FRAME)


def fit_frame_range() -> None:
    if ranges := [whole_frames(action) for action in bpy.data.actions]:
        scene().frame_start, scene().frame_end = (
            min(first for first, _ in ranges),
            max(last for _, last in ranges),
        )
        scene().frame_set(scene().frame_start)


def check_length() -> None:
    for action in bpy.data.actions:
        first, last = whole_frames(action)
        if last - first > MOST_EXPORTED_FRAMES:
            raise Refusal(
                f'"{action.name}" is {last - first:,} frames long, and the limit for formats that sample '
                f"every frame is {MOST_EXPORTED_FRAMES:,}. Write a .blend file."
            )


def show_everything_animated() -> None:
    """Blender does not play what is disabled in viewports or excluded, so it would be written at rest."""

    def include(layer: Any) -> None:
        if any(item.animation_data or item.constraints for item in layer.collection.all_objects):
            if layer.exclude:
                layer.exclude = False
            layer.hide_viewport = layer.collection.hide_viewport = False
            for child in layer.children:
                include(child)

    context: Any = bpy.context
    for layer in context.view_layer.layer_collection.children:
        include(layer)
    for item in scene().objects:
        if item.hide_viewport:
            item.hide_viewport = False
    context.view_layer.update()


def slots_by_object() -> dict[Any, list[Slot]]:
    """The active slot comes first."""
    usage = ActionUsage()
    slots = {item: usage.slots(item, active_only=False) for item in scene().objects}
    return {item: [slot for slot in own if len(slot.fcurves)] for item, own in slots.items() if own}


def clear_nla(item: Any) -> Any:
    animation = item.animation_data or item.animation_data_create()
    animation.use_tweak_mode = False
    for track in list(animation.nla_tracks):
        animation.nla_tracks.remove(track)
    animation.use_nla, animation.action_influence, animation.action_blend_type = True, 1, "REPLACE"
    return animation


def _key_what_others_move(item: Any, slots: list[Slot]) -> None:
    """An exporter plays one action after another, and a bone would stay as the last one left it."""
    active = active_slot(item)
    keyed = [{(each.data_path, each.array_index) for each in slot.fcurves} for slot in slots]
    for slot, own in zip(slots, keyed, strict=True):
        if not slot.action.library:
            for path, index in sorted(set().union(*keyed) - own):
                bone, prop = parse(path) or ("", "")
                if bone and prop != "rotation_mode" and (holder := Owner(item, bone).holder):
                    at_rest = holder.bl_rna.properties[prop].default_array
                    value = (getattr(holder, prop) if slot == active else at_rest)[index]
                    slot.new_fcurve(path, index, None).keyframe_points.insert(
                        whole_frames(slot.action)[0], value
                    )


def one_strip_a_slot() -> list[str]:
    """Exporters pass over unassigned actions, muted strips and strips that share a track."""
    slots, arranged = slots_by_object(), False
    for item, own in slots.items():
        if item.library:
            continue
        tracks = item.animation_data.nla_tracks if item.animation_data else ()
        arranged |= any(len(track.strips) and not track.mute for track in tracks)
        _key_what_others_move(item, own)
        animation = clear_nla(item)
        animation.action = None
        for slot in own:
            first = whole_frames(slot.action)[0]
            strip = animation.nla_tracks.new().strips.new(slot.action.name, first, slot.action)
            strip.name = slot.action.name
            play(strip, slot)
            strip.action_frame_start, strip.action_frame_end = whole_frames(slot.action)
            if not slot.action.library:  # or the glTF exporter cuts off a key between frames
                slot.action.frame_range = whole_frames(slot.action)
    exported = {slot.action for own in slots.values() for slot in own}
    strays = [
        action.name
        for action in bpy.data.actions
        if action not in exported and not action.users - action.use_fake_user
    ]
    notes = ["Each action is written by itself: the format has no NLA to time and blend them."] * arranged
    return notes + [f'"{name}" belongs to no object, so it is not written.' for name in strays]
