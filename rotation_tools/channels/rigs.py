"""Blender's objects and bones as the hierarchies that their tracks move."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ..core.arrays import Array
from ..curves.modes import QUATERNION, no_turn, rotations_of
from ..curves.rig import BoneSettings, Joint, Part, Rig
from ..curves.scene_timing import Timing
from .action_usage import ActionUsage
from .nla import layers
from .owners import Owner
from .read import read_curves
from .sites import Site
from .versions import Clip, active_clip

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
    def __init__(self, usage: ActionUsage, clip_for: Callable[[Any], Clip | None]) -> None:
        self.usage, self.clip_for = usage, clip_for
        self.joints: list[Joint] = []
        self.numbers: dict[Owner, int] = {}

    def _part(self, owner: Owner, prop: str) -> tuple[Part, bool]:
        """And whether more than its keys moves it."""
        clip = self.clip_for(owner.object)
        site = Site(owner, clip or Clip(None), prop, Timing(), self.usage)
        still = Part(rotations_of(site.mode, owner.values(prop)))
        is_driven = prop in self.usage.drivers(owner.object).get(owner.bone, ())
        if not clip or not site.is_keyed:
            return still, is_driven
        fcurves, track = site.fcurves, read_curves(site, site.mode)
        modifiers = (each for fcurve in fcurves.values() for each in fcurve.modifiers)
        is_driven |= any(each.type != "CYCLES" and not each.mute for each in modifiers)
        muted = {n for n, fcurve in fcurves.items() if fcurve.mute or (fcurve.group and fcurve.group.mute)}
        track = track.having(c.take(np.arange(0)) if n in muted else c for n, c in enumerate(track.curves))
        if not track.keyed or len(track.broken_frames()):
            return still, is_driven or len(muted) < len(fcurves)
        return Part(still.value, track, site.key), is_driven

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
        if not item.animation_data or self.clip_for(item):
            return False
        return any(self.usage.curves(clip) for _, clip, _ in layers(item.animation_data))

    def add_object(self, item: Any, children: dict[Any, list[Any]]) -> None:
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
        for child in children[item]:
            self.add_object(child, children)


def _topmost(item: Any) -> Any:
    while item.parent:
        item = item.parent
    return item


def rigs_of(sites: Sequence[Site]) -> Iterator[Rig]:
    """Active actions play together. Any other plays by itself, with all else as it is posed now."""
    children, takes = defaultdict(list), defaultdict(list)
    for item in bpy.data.objects:
        children[item.parent].append(item)
    for site in sites:
        takes[None if site.clip == active_clip(site.owner.object) else site.clip.action].append(site)
    for action, own in takes.items():
        usage = own[0].usage

        def clip_for(item: Any, action: Any = action, usage: ActionUsage = usage) -> Clip | None:
            others = (clip for clip in usage.clips(item, active_only=False) if clip.action == action)
            return active_clip(item) if action is None else next(others, None)

        # Hierarchies that share no curves are measured one by one.
        groups: list[tuple[set[Any], Site]] = []
        for site in own:
            tops = {_topmost(owner.object) for owner in site.sharers}
            joined = [group for group in groups if group[0] & tops]
            groups = [group for group in groups if not group[0] & tops]
            groups.append((tops.union(*(group[0] for group in joined)), site))
        for tops, site in groups:
            builder = _Builder(usage, clip_for)
            for top in sorted(tops, key=lambda item: item.name):
                builder.add_object(top, children)
            yield Rig(site.clip.action.name, builder.joints)
