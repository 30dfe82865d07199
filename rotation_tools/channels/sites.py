"""Sites: where tracks are stored, and how to find them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from mathutils import Matrix

from ..core.arrays import Array
from ..curves.modes import QUATERNION, VECTORS, no_turn, property_of
from ..curves.playback import is_still
from ..curves.rig import OBJECT_SIZE
from ..curves.scene_timing import Timing
from .action_usage import ActionUsage
from .keys import read_curve
from .owners import DELTA, Owner, data_path
from .versions import Clip


def has_content(fcurve: Any) -> bool:
    if len(fcurve.keyframe_points) or len(fcurve.sampled_points):
        return True
    return any(modifier.type != "CYCLES" and not modifier.mute for modifier in fcurve.modifiers)


@dataclass(frozen=True)
class Site:
    """One property of an owner in one clip. Owners that share a clip have equal `key`s."""

    owner: Owner
    clip: Clip
    prop: str
    timing: Timing
    usage: ActionUsage
    keyed_in: str = ""  # for curves that are to play again: the mode that their owner has left

    shows_flips = True

    @property
    def key(self) -> tuple[Clip, str, str]:
        return self.clip, self.owner.bone, self.prop

    @property
    def action_key(self) -> Any:
        return self.clip.action

    @cached_property
    def path(self) -> str:
        return data_path(self.owner.bone, self.prop)

    @property
    def place(self) -> tuple[str, str, str, str]:
        return self.owner.object.name, self.owner.bone, self.clip.action.name, self.prop

    @property
    def name(self) -> str:
        return f'{self.owner.name} in "{self.clip.action.name}"'

    @cached_property
    def fcurves(self) -> dict[int, Any]:
        """By channel. The writer keeps this up to date."""
        return self.usage.curves(self.clip).setdefault(self.owner.bone, {}).setdefault(self.prop, {})

    @property
    def is_keyed(self) -> bool:
        return any(map(has_content, self.fcurves.values()))

    @property
    def silenced(self) -> set[int]:
        """The channels that are muted while others play."""
        keyed = {channel for channel, fcurve in self.fcurves.items() if len(fcurve.keyframe_points)}
        muted = {channel for channel in keyed if self.fcurves[channel].mute}
        return set() if muted == keyed else muted

    @property
    def is_delta(self) -> bool:
        return self.prop.startswith(DELTA)

    @property
    def mode(self) -> str:
        return self.prop.upper() if self.prop.upper() in VECTORS else self.keyed_in or self.owner.mode

    @property
    def has_effect(self) -> bool:
        if self.owner.holder is None:
            return False
        return self.mode in VECTORS or self.prop in self.owner.properties(self.mode)

    @cached_property
    def sharers(self) -> list[Owner]:
        """All owners that have these curves."""
        items = self.usage.users(self.clip)
        owners = (self.owner if item == self.owner.object else Owner(item, self.owner.bone) for item in items)
        return [owner for owner in owners if owner.holder]

    def beside(self, prop: str) -> "Site":
        return self if prop == self.prop else Site(self.owner, self.clip, prop, self.timing, self.usage)

    def partner(self) -> "Site | None":
        others = (self.beside(prop) for prop in self.owner.properties(self.mode) if prop != self.prop)
        return next(others, None)

    def partner_rotation(self) -> Array:
        return self.owner.rotation(delta=not self.is_delta)

    def axes(self) -> tuple[Array, Array]:
        return no_turn(QUATERNION), no_turn(QUATERNION)

    def size(self) -> float:
        return self.usage.bone_length(self.owner.object) if self.owner.bone else OBJECT_SIZE

    def ground(self) -> tuple[Array, bool] | None:
        item, holder = self.owner.object, self.owner.holder
        if not self.owner.bone:
            if not item.parent:
                return np.array([0.0, 0.0, 1.0]), True
            axes = item.parent.matrix_world @ item.matrix_parent_inverse
            return None if item.parent.animation_data else (np.array(axes)[2, :3], False)
        for parent in holder.parent_recursive:
            for fcurves in self.usage.curves(self.clip).get(parent.name, {}).values():
                if not all(is_still(read_curve(fcurve, 0.0)) for fcurve in fcurves.values()):
                    return None
        axes = item.matrix_world @ (holder.parent.matrix if holder.parent else Matrix())
        own = holder.bone.matrix if holder.bone.use_local_location else Matrix.Identity(3)
        return np.array(axes.to_3x3() @ own)[2], not holder.parent

    def turn_into_location_axes(self) -> Array:
        bone = self.owner.holder.bone if self.owner.bone else None
        if bone is None or bone.use_local_location:
            return self.owner.rotation(delta=True)
        return np.array(bone.matrix.to_quaternion(), dtype=np.float64)  # it moves along its parent's axes

    def in_mode(self, mode: str) -> "Site":
        return self.beside(DELTA * self.is_delta + property_of(mode))

    def extent(self) -> tuple[float, float]:
        """The frames of the first and last key."""
        keyed = (fcurve.keyframe_points for fcurve in self.fcurves.values() if len(fcurve.keyframe_points))
        frames = [keys[end].co[0] for keys in keyed for end in (0, -1)] or [0.0]
        return min(frames), max(frames)


def find_sites(
    usage: ActionUsage, owners: Iterable[Owner], active_only: bool, vectors: bool = False
) -> Iterator[Site]:
    """The keyed rotations of the owners, with an effect or not. `vectors` adds location and scale.

    With an object itself come the curves of bones that it no longer has.
    """
    wanted: dict[Any, dict[str, Owner]] = defaultdict(dict)
    for owner in owners:
        wanted[owner.object][owner.bone] = owner
    for item, bones in wanted.items():
        present = {"", *(item.pose.bones.keys() if item.pose else ())}
        whole = "" in bones or bones.keys() >= present - {""}
        for clip, timing in usage.clips(item, active_only).items():
            for bone, props in list(usage.curves(clip).items()):
                if bone in bones or (whole and bone not in present):
                    owner = bones.get(bone) or Owner(item, bone)
                    wanted_props = [
                        each for each in props if is_rotation(each) or (vectors and each.upper() in VECTORS)
                    ]
                    sites = (Site(owner, clip, prop, timing, usage) for prop in wanted_props)
                    yield from (site for site in sites if site.is_keyed)


def is_rotation(prop: str) -> bool:
    return "rotation" in prop and prop != "rotation_mode"


def distinct(sites: Iterable[Site]) -> list[Site]:
    """One site for each set of curves: that of an owner on which they have an effect, if there is one."""
    chosen: dict[tuple[Clip, str, str], Site] = {}
    for site in sites:
        first = chosen.setdefault(site.key, site)
        if first is not site and site.has_effect:
            chosen[site.key] = first if first.has_effect else site
    return list(chosen.values())
