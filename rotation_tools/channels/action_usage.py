"""Which objects play which slots, in the whole file."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from statistics import median
from typing import Any

import bpy

from ..curves.scene_timing import Timing
from .nla import flattened, timings
from .owners import CurveIndex, indexed
from .skins import skin_bounds
from .versions import Slot, active_slot, slot_of, slots_in


def _may_have_action_constraints(animated: list[Any]) -> bool:
    """Looking through all of a rig's constraints is slow, so count the actions' users first."""
    users = sum(action.users - action.use_fake_user for action in bpy.data.actions)
    for animation in (item.animation_data for item in animated):
        strips = (strip for track in animation.nla_tracks for strip in flattened(track.strips))
        users -= sum(bool(each.action) for each in (animation, *strips))
    return users != 0


def _uses(item: Any, with_constraints: bool) -> dict[Slot, Timing]:
    """The slots that an object plays, the active one first."""
    slots = timings(item.animation_data) if item.animation_data else {}
    if with_constraints:
        for holder in (item, *(item.pose.bones if item.pose else ())):
            for each in holder.constraints:
                if each.type == "ACTION" and (slot := slot_of(each)):
                    slots.setdefault(slot, Timing())
    return slots


class ActionUsage:
    """Each answer is worked out when it is first needed. Make a new one after curves come or go."""

    def __init__(self) -> None:
        self._indices: dict[Slot, CurveIndex] = {}
        self._drivers: dict[Any, CurveIndex] = {}
        self._lengths: dict[Any, float] = {}
        self._modes: dict[Any, set[str]] = {}
        self.skin_bounds = cache(skin_bounds)
        self.has_any = cache(Slot.has_any)

    def curves(self, slot: Slot) -> CurveIndex:
        if slot not in self._indices:
            self._indices[slot] = indexed(slot.fcurves)
        return self._indices[slot]

    def drivers(self, item: Any) -> CurveIndex:
        if item not in self._drivers:
            drivers = item.animation_data.drivers if item.animation_data else ()
            self._drivers[item] = indexed(driver for driver in drivers if not driver.mute)
        return self._drivers[item]

    def keyed_modes(self, slot: Slot) -> set[str]:
        """The bones whose rotation mode may change while the slot plays."""
        if slot not in self._modes:
            curves = {
                bone: props.get("rotation_mode", {}).get(0) for bone, props in self.curves(slot).items()
            }
            self._modes[slot] = {
                bone for bone, each in curves.items() if each and each.keyframe_points and not each.mute
            }
        return self._modes[slot]

    def keyed_modes_on(self, item: Any) -> set[str]:
        """The same, while anything plays that is assigned to the object."""
        if item not in self._modes:
            self._modes[item] = set().union(*map(self.keyed_modes, self.assigned.get(item, ())))
        return self._modes[item]

    def bone_length(self, item: Any) -> float:
        """The median of an armature's."""
        if item not in self._lengths:
            self._lengths[item] = median(bone.length for bone in item.data.bones)
        return self._lengths[item]

    @cached_property
    def children(self) -> dict[Any, list[Any]]:
        children = defaultdict(list)
        for item in bpy.data.objects:
            children[item.parent].append(item)
        return children

    @cached_property
    def has_records(self) -> bool:
        """Whether any action had a record of our keys when this was first asked."""
        return any(action.get("rotation_tools") is not None for action in bpy.data.actions)

    @cached_property
    def assigned(self) -> dict[Any, dict[Slot, Timing]]:
        """For each object, the slots that it plays, and when."""
        animated = [item for item in bpy.data.objects if item.animation_data]
        with_constraints = _may_have_action_constraints(animated)
        items = bpy.data.objects if with_constraints else animated
        return {item: slots for item in items if (slots := _uses(item, with_constraints))}

    @cached_property
    def players(self) -> dict[Slot, list[Any]]:
        players = defaultdict(list)
        for item, slots in self.assigned.items():
            for slot in slots:
                players[slot].append(item)
        return dict(players)

    @cached_property
    def unassigned(self) -> dict[Slot, list[Any]]:
        """The slots that nothing plays, each with the objects that it belongs to."""
        slots = (slot for action in bpy.data.actions for slot in slots_in(action) if slot not in self.players)
        return {slot: self._claimants(slot) for slot in slots if slot.is_for_objects and self.curves(slot)}

    @cached_property
    def _claims(self) -> dict[Any, list[Slot]]:
        claims = defaultdict(list)
        for slot, items in self.unassigned.items():
            for item in items:
                claims[item].append(slot)
        return claims

    def _claimants(self, slot: Slot) -> list[Any]:
        """The rigs that have most of the slot's bones, or else the object that it is named after."""
        siblings = slots_in(slot.action)
        taken = {item for sibling in siblings for item in self.players.get(sibling, ())}
        names = slot.name, slot.action.name.rpartition("Action")[0]
        named = [item for name in names if (item := bpy.data.objects.get(name)) and item not in taken]
        if bones := set(self.curves(slot)) - {""}:
            rigs: Iterator[Any] = (item for item in bpy.data.objects if item.pose and item not in taken)
            counts = {rig: len(bones.intersection(rig.pose.bones.keys())) for rig in rigs}
            enough = max([len(bones) / 2, *counts.values()])
            best = [rig for rig, count in counts.items() if count >= enough]
            return [rig for rig in named if rig in best][:1] or best
        animated = [item for item in bpy.data.objects if item.animation_data] if not named else []
        return named[:1] or (animated if len(animated) == len(siblings) == 1 else [])

    def leave_out(self, item: Any) -> None:
        """From now on it does not count among the users of what others play too."""
        for items in (*self.players.values(), *self.unassigned.values()):
            if item in items and len(items) > 1:
                items.remove(item)

    def users(self, slot: Slot) -> list[Any]:
        return self.players.get(slot) or self.unassigned.get(slot, [])

    def slots(self, item: Any, active_only: bool) -> dict[Slot, Timing]:
        slots = self.assigned.get(item, {})
        if active_only:
            active = active_slot(item)
            return {active: slots[active]} if active and active in slots else {}
        return slots | dict.fromkeys(self._claims.get(item, ()), Timing())
