"""Blender's objects and bones as the hierarchies that their tracks move."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..curves.modes import QUATERNION, no_turn, rotations_of
from ..curves.rig import BoneSettings, Joint, Part, Rig
from ..curves.scene_timing import Timing
from ..curves.track import Track
from .action_usage import ActionUsage
from .nla import layers
from .owners import Owner
from .read import read_curves
from .sites import ActionSite
from .versions import Slot, active_slot

_LONG = 1000  # keys
_NOWHERE, _NO_TURN, _NO_SCALE = Part(np.zeros(3)), Part(no_turn(QUATERNION)), Part(np.ones(3))


def _moved_by(x: float, y: float, z: float) -> Array:
    matrix = np.eye(4)
    matrix[:3, 3] = x, y, z
    return matrix


def _is_active(constraint: Any) -> bool:
    return constraint.enabled and constraint.influence > 0


def _in_chains(item: Any) -> set[str]:
    """The bones that an IK or Spline IK constraint further down moves."""
    names = set()
    for bone in item.pose.bones:
        for each in bone.constraints:
            if each.type in ("IK", "SPLINE_IK") and _is_active(each):
                chain = [bone, *bone.parent_recursive][0 if getattr(each, "use_tail", True) else 1 :]
                names |= {link.name for link in chain[: each.chain_count or None]}
    return names


class _Builder:
    def __init__(self, usage: ActionUsage, slot_for: Callable[[Any], Slot | None]) -> None:
        self.usage, self.slot_for = usage, slot_for
        self.joints: list[Joint] = []
        self.numbers: dict[Owner, int] = {}

    def _part(self, owner: Owner, prop: str) -> tuple[Part, bool]:
        """And whether more than its keys moves it."""
        slot = self.slot_for(owner.object)
        timing = self.usage.assigned.get(owner.object, {}).get(slot, Timing()) if slot else Timing()
        site = ActionSite(owner, slot or Slot(None), prop, timing, self.usage)
        still = Part(rotations_of(site.mode, owner.values(prop)), None, site if slot else None)
        is_driven = prop in self.usage.drivers(owner.object).get(owner.bone, ())
        if not slot or not site.is_keyed:
            return still, is_driven
        fcurves = site.fcurves
        modifiers = (each for fcurve in fcurves.values() for each in fcurve.modifiers)
        is_driven |= any(each.type != "CYCLES" and not each.mute for each in modifiers)
        muted = {n for n, fcurve in fcurves.items() if fcurve.mute or (fcurve.group and fcurve.group.mute)}

        def playing() -> Track:
            track = read_curves(site, site.mode)
            return track.having(c.take(np.arange(0)) if n in muted else c for n, c in enumerate(track.curves))

        if not (track := playing()).keyed or len(track.broken_frames()):
            return still, is_driven or len(muted) < len(fcurves)
        # Fetched anew, a long track takes no memory until it is played.
        return Part(still.value, track if len(track.frames) < _LONG else playing(), site), is_driven

    def _joint(self, owner: Owner, parent: int, rest: Array) -> Joint:
        found = [self._part(owner, prop) for prop in ("location", owner.properties(owner.mode)[0], "scale")]
        is_steered = any(driven for _, driven in found) or any(map(_is_active, owner.holder.constraints))
        location, rotation, scale = (part for part, _ in found)
        return Joint(
            (owner.object.name, owner.bone), parent, location, rotation, scale, rest, is_steered=is_steered
        )

    def _add(self, joint: Joint) -> int:
        self.joints.append(joint)
        return len(self.joints) - 1

    def _add_bones(self, item: Any) -> None:
        armature, chained = self.numbers[Owner(item)], _in_chains(item)
        for bone in sorted(item.data.bones, key=lambda bone: len(bone.parent_recursive)):
            above = np.array(bone.parent.matrix_local) if bone.parent else np.eye(4)
            parent = self.numbers[Owner(item, bone.parent.name)] if bone.parent else armature
            joint = self._joint(
                Owner(item, bone.name), parent, np.linalg.inv(above) @ np.array(bone.matrix_local)
            )
            settings = bone.use_inherit_rotation, bone.inherit_scale, bone.use_local_location
            self.numbers[Owner(item, bone.name)] = self._add(
                replace(
                    joint,
                    location=_NOWHERE if bone.use_connect else joint.location,
                    length=bone.length,
                    bone=BoneSettings(armature, above[:3, :3], *settings),
                    is_steered=joint.is_steered or bone.name in chained,
                )
            )

    def _hanging_point(self, item: Any) -> tuple[int, Array]:
        """The joint that an object hangs from, and the matrix from there to its location."""
        if not item.parent:
            return -1, np.eye(4)
        inverse = np.array(item.matrix_parent_inverse)
        bone = (
            item.parent_type == "BONE" and item.parent.pose and item.parent.data.bones.get(item.parent_bone)
        )
        if not bone:
            return self.numbers[Owner(item.parent)], inverse
        at = (
            np.linalg.inv(np.array(bone.matrix_local))
            if bone.use_relative_parent
            else _moved_by(0, bone.length, 0)
        )
        return self.numbers[Owner(item.parent, bone.name)], at @ inverse

    def _plays_apart(self, item: Any) -> bool:
        """Whether it counts as still here, though a strip or another action moves it in the scene."""
        if not item.animation_data or self.slot_for(item):
            return False
        return any(self.usage.curves(slot) for _, slot, _ in layers(item.animation_data))

    def add_object(self, item: Any) -> None:
        """It plays location, delta rotation, rotation, scale and delta scale, which takes three joints."""
        owner, (parent, rest) = Owner(item), self._hanging_point(item)
        joint = self._joint(owner, parent, rest @ _moved_by(*item.delta_location))
        deltas = [self._part(owner, prop) for prop in owner.properties(owner.mode)[1:]] or [(_NO_TURN, False)]
        on_mesh = bool(item.parent) and item.parent_type.startswith("VERTEX")
        is_steered = joint.is_steered or on_mesh or deltas[0][1] or self._plays_apart(item)
        number = self._add(replace(joint, rotation=deltas[0][0], scale=_NO_SCALE, is_steered=is_steered))
        number = self._add(Joint(joint.place, number, _NOWHERE, joint.rotation, joint.scale))
        if tuple(item.delta_scale) != (1, 1, 1):
            number = self._add(
                Joint(joint.place, number, _NOWHERE, _NO_TURN, Part(np.array(item.delta_scale)))
            )
        self.numbers[owner] = number
        if item.pose:
            self._add_bones(item)
        for child in self.usage.children[item]:
            self.add_object(child)

    def bounds(self) -> dict[int, Array]:
        """Of the meshes that are skinned to a bone, or hang from one."""
        found = {}
        for owner, number in self.numbers.items():
            item = owner.object
            if owner.bone and owner.bone in self.usage.skin_bounds(item):
                found[number] = self.usage.skin_bounds(item)[owner.bone]
            elif item.type == "MESH" and _hangs_from_a_bone(item):
                found[number] = np.array([np.min(item.bound_box, axis=0), np.max(item.bound_box, axis=0)])
        return found


def _hangs_from_a_bone(item: Any) -> bool:
    return bool(item.parent) and (item.parent_type == "BONE" or _hangs_from_a_bone(item.parent))


def _topmost(item: Any) -> Any:
    while item.parent:
        item = item.parent
    return item


def _take(site: ActionSite) -> Any:
    """Active actions play together, which is None. Any other plays by itself."""
    return None if site.slot == active_slot(site.owner.object) else site.slot.action


def playing_together(sites: Sequence[ActionSite]) -> list[list[ActionSite]]:
    """The sites, clip by clip: those of one take that share an action or a hierarchy."""
    by_slot = defaultdict(list)
    for site in sites:
        by_slot[site.slot].append(site)
    leaders: dict[Any, Any] = {}

    def leader(member: Any) -> Any:
        while leaders.setdefault(member, member) != member:
            member = leaders[member]
        return member

    for slot, own in by_slot.items():
        for item in own[0].usage.users(slot):
            leaders[leader(slot.action)] = leader((_take(own[0]), _topmost(item)))
    clips: dict[Any, list[ActionSite]] = defaultdict(list)
    for slot, own in by_slot.items():
        clips[leader(slot.action), _take(own[0])] += own
    return list(clips.values())


def rig_of(sites: Sequence[ActionSite]) -> Rig:
    """For sites that play together. All that their take does not move is as it is posed now."""
    usage, action = sites[0].usage, _take(sites[0])

    @cache
    def slot_for(item: Any) -> Slot | None:
        others = (slot for slot in usage.slots(item, active_only=False) if slot.action == action)
        return active_slot(item) if action is None else next(others, None)

    builder = _Builder(usage, slot_for)
    tops = {_topmost(item) for slot in {site.slot for site in sites} for item in usage.users(slot)}
    for top in sorted(tops, key=lambda item: item.name):
        builder.add_object(top)
    return Rig(builder.joints, np.array([0.0, 0.0, 1.0]), builder.bounds)
