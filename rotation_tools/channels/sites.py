"""Sites: where tracks are stored, and how to find them."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..curves.modes import VECTORS, property_of
from ..curves.rig import OBJECT_SIZE
from ..curves.scene_timing import Timing
from ..curves.site import Site
from .action_usage import ActionUsage
from .owners import DELTA, Owner, data_path
from .versions import Slot


def has_content(fcurve: Any) -> bool:
    if len(fcurve.keyframe_points) or len(fcurve.sampled_points):
        return True
    return any(modifier.type != "CYCLES" and not modifier.mute for modifier in fcurve.modifiers)


@dataclass(frozen=True)
class ActionSite(Site):
    """One property of an owner in one slot. Owners that share a slot have equal `key`s."""

    owner: Owner
    slot: Slot
    prop: str
    timing: Timing
    usage: ActionUsage
    keyed_in: str = ""  # for curves that are to play again: the mode that their owner has left

    shows_flips = True

    @cached_property
    def key(self) -> Hashable:
        return self.slot, self.owner.bone, self.prop

    def __hash__(self) -> int:
        return hash(self.key)

    @cached_property
    def path(self) -> str:
        return data_path(self.owner.bone, self.prop)

    @property
    def place(self) -> tuple[str, str, str, str]:
        return self.owner.object.name, self.owner.bone, self.slot.action.name, self.prop

    @cached_property
    def fcurves(self) -> dict[int, Any]:
        """By channel. The writer keeps this up to date."""
        return self.usage.curves(self.slot).setdefault(self.owner.bone, {}).setdefault(self.prop, {})

    @property
    def modifiers(self) -> list[Any]:
        stacks = filter(len, [fcurve.modifiers for fcurve in self.fcurves.values()])
        return [modifier for stack in stacks for modifier in stack]

    def has_any(self, state: str) -> bool:
        """Whether "mute" or "lock" is set on one of its curves or their groups."""
        if not self.usage.has_any(self.slot, state):
            return False
        return any(
            getattr(each, state) or getattr(each.group, state, False) for each in self.fcurves.values()
        )

    @property
    def is_keyed(self) -> bool:
        return any(map(has_content, self.fcurves.values()))

    @property
    def has_ends_only(self) -> bool:
        fcurves = self.fcurves.values()
        if not all([0 < len(fcurve.keyframe_points) <= 2 for fcurve in fcurves]):
            return False
        poses = zip(*[map(fcurve.evaluate, fcurve.range()[:]) for fcurve in fcurves], strict=True)
        return all([0 < math.hypot(*pose) < math.inf for pose in poses])

    @property
    def silenced(self) -> set[int]:
        """The channels that are muted while others play."""
        if not self.has_any("mute"):
            return set()
        keyed = {channel for channel, fcurve in self.fcurves.items() if len(fcurve.keyframe_points)}
        muted = {channel for channel in keyed if self.fcurves[channel].mute}
        return set() if muted == keyed else muted

    @property
    def mode(self) -> str:
        return (self.keyed_in or self.owner.mode) if self.is_rotation else self.prop.upper()

    @property
    def has_effect(self) -> bool:
        if self.owner.holder is None:
            return False
        return not self.is_rotation or self.prop in self.owner.properties(self.mode)

    @cached_property
    def sharers(self) -> list[Owner]:
        """All owners that have these curves."""
        items = self.usage.users(self.slot)
        owners = (self.owner if item == self.owner.object else Owner(item, self.owner.bone) for item in items)
        return [owner for owner in owners if owner.holder]

    @property
    def is_camera(self) -> bool:
        return self.owner.object.type == "CAMERA"

    @cached_property
    def _besides(self) -> dict[str, "ActionSite"]:
        return {}

    def beside(self, prop: str) -> "ActionSite":
        if prop != self.prop and prop not in self._besides:
            self._besides[prop] = ActionSite(self.owner, self.slot, prop, self.timing, self.usage)
        return self._besides.get(prop, self)

    def partner(self) -> "ActionSite | None":
        others = (self.beside(prop) for prop in self.owner.properties(self.mode) if prop != self.prop)
        return next(others, None)

    def partner_rotation(self) -> Array:
        return self.owner.rotation(delta=not self.is_delta)

    def size(self) -> float:
        return self.usage.bone_length(self.owner.object) if self.owner.bone else OBJECT_SIZE

    def turn_into_location_axes(self) -> Array:
        bone = self.owner.holder.bone if self.owner.bone else None
        if bone is None or bone.use_local_location:
            return self.owner.rotation(delta=True)
        return np.array(bone.matrix.to_quaternion(), dtype=np.float64)  # it moves along its parent's axes

    def in_mode(self, mode: str) -> "ActionSite":
        return self.beside(DELTA * self.is_delta + property_of(mode))

    def extent(self) -> tuple[float, float]:
        keyed = [fcurve for fcurve in self.fcurves.values() if len(fcurve.keyframe_points)]
        frames = [end for fcurve in keyed for end in fcurve.range()[:]] or [0.0]
        return min(frames), max(frames)


def find_sites(
    usage: ActionUsage, owners: Iterable[Owner], active_only: bool, vectors: bool = False
) -> Iterator[ActionSite]:
    """The keyed rotations of the owners, with an effect or not. `vectors` adds location and scale.

    With an object itself come the curves of bones that it no longer has.
    """
    wanted: dict[Any, dict[str, Owner]] = defaultdict(dict)
    for owner in owners:
        wanted[owner.object][owner.bone] = owner
    for item, bones in wanted.items():
        present = {"", *(item.pose.bones.keys() if item.pose else ())}
        whole = "" in bones or bones.keys() >= present - {""}
        for slot, timing in usage.slots(item, active_only).items():
            for bone, props in list(usage.curves(slot).items()):
                if bone in bones or (whole and bone not in present):
                    owner = bones.get(bone) or Owner(item, bone)
                    wanted_props = [
                        each for each in props if is_rotation(each) or (vectors and each.upper() in VECTORS)
                    ]
                    sites = (ActionSite(owner, slot, prop, timing, usage) for prop in wanted_props)
                    yield from (site for site in sites if site.is_keyed)


def is_rotation(prop: str) -> bool:
    return "rotation" in prop and prop != "rotation_mode"


def distinct(sites: Iterable[ActionSite]) -> list[ActionSite]:
    """One site for each set of curves: that of an owner on which they have an effect, if there is one."""
    chosen: dict[Hashable, ActionSite] = {}
    for site in sites:
        first = chosen.setdefault(site.key, site)
        if first is not site and site.has_effect:
            chosen[site.key] = first if first.has_effect else site
    return list(chosen.values())
