"""All that differs between Blender versions: slots came in 4.4, and bone selection moved in 5.0."""

from functools import cached_property
from typing import Any, NamedTuple

import bpy
import numpy as np

_SLOTTED = bpy.app.version >= (4, 4, 0)
# As a Python module, an older Blender crashes or hangs at exit if anything still refers to `bpy`.
CRASHES_AT_EXIT = bpy.app.version < (5, 0, 0) and not bpy.app.binary_path


class _Address(NamedTuple):
    """A tuple, because slots are looked up very often."""

    action: Any
    handle: int = 0


class Slot(_Address):
    """The curves that an action has for one object: one slot, or all of an action from before slots."""

    @property
    def in_blender(self) -> Any:
        slots = self.action.slots if _SLOTTED else ()
        return next((slot for slot in slots if slot.handle == self.handle), None)

    @property
    def name(self) -> str:
        return self.in_blender.name_display if self.in_blender else ""

    @property
    def is_for_objects(self) -> bool:
        kind = self.in_blender.target_id_type if _SLOTTED else self.action.id_root
        return kind in ("OBJECT", "UNSPECIFIED", "")

    @cached_property
    def _bag(self) -> Any:
        """What holds `fcurves` and `groups`."""
        if not _SLOTTED:
            return self.action
        bags = (bag for layer in self.action.layers for strip in layer.strips for bag in strip.channelbags)
        return next((bag for bag in bags if bag.slot_handle == self.handle), None)

    @property
    def fcurves(self) -> Any:
        return self._bag.fcurves if self._bag else ()

    def has_any(self, state: str) -> bool:
        """Whether "mute" or "lock" is set on one of its curves or groups."""
        for holders in (self._bag.fcurves, self._bag.groups) if self._bag else ():
            states = np.empty(len(holders), dtype=bool)
            holders.foreach_get(state, states)
            if states.any():
                return True
        return False

    def group(self, name: str) -> Any:
        return self._bag.groups.get(name) or self._bag.groups.new(name)

    def new_fcurve(self, path: str, index: int, group: Any) -> Any:
        fcurve = self.fcurves.new(path, index=index)
        if group:
            fcurve.group = group
        return fcurve


def slots_in(action: Any) -> list[Slot]:
    return [Slot(action, slot.handle) for slot in action.slots] if _SLOTTED else [Slot(action)]


def slot_users(action: Any) -> set[Any]:
    """All data-blocks, of any kind, that play one of the action's slots."""
    return {block for slot in action.slots for block in slot.users()} if _SLOTTED else set()


def slot_of(user: Any) -> Slot | None:
    """The slot that animation data, a strip or an Action constraint plays."""
    return Slot(user.action, user.action_slot_handle if _SLOTTED else 0) if user.action else None


def active_slot(item: Any) -> Slot | None:
    return slot_of(item.animation_data) if item.animation_data else None


def play(user: Any, slot: Slot) -> None:
    """Give animation data or a strip this slot."""
    user.action = slot.action
    if _SLOTTED:
        user.action_slot = slot.in_blender


def slot_set_aside(animation: Any) -> Slot | None:
    """The slot that is active again when tweak mode ends."""
    action = animation.action_tweak_storage if animation.use_tweak_mode else None
    return Slot(action, animation.action_slot_handle_tweak_storage if _SLOTTED else 0) if action else None


def frame_rate() -> float:
    context: Any = bpy.context
    return context.scene.render.fps / context.scene.render.fps_base


def selectable(pose_bone: Any) -> Any:
    """What holds a bone's `select` and `hide`."""
    return pose_bone if bpy.app.version >= (5, 0, 0) else pose_bone.bone


# From 4.5 on, only this shader gives points a size on every graphics backend.
POINT_SHADER = "POINT_UNIFORM_COLOR" if bpy.app.version >= (4, 5, 0) else "UNIFORM_COLOR"
