"""Owners: the objects and pose bones that have a rotation."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, cast

import bpy
import numpy as np

from ..core.arrays import Array
from ..curves.modes import AXIS_ANGLE, QUATERNION, no_turn, property_of, rotations_of

DELTA = "delta_"
_PATH = re.compile(
    r'(?:pose\.bones\["((?:[^"\\]|\\.)*)"\]\.)?((?:delta_)?rotation_(?:euler|quaternion|axis_angle|mode)|location|scale)',
    re.DOTALL,
)


@lru_cache(maxsize=8192)  # a path comes back for each channel and in each action
def parse(path: str) -> tuple[str, str] | None:
    """The bone (or "") and the property, if this data path is one that the tools care about."""
    found = _PATH.fullmatch(path)
    return (bpy.utils.unescape_identifier(found[1] or ""), found[2]) if found else None


def data_path(bone: str, prop: str) -> str:
    return f'pose.bones["{bpy.utils.escape_identifier(bone)}"].{prop}' if bone else prop


# bone -> property -> channel -> F-curve
CurveIndex = dict[str, dict[str, dict[int, Any]]]


def indexed(fcurves: Iterable[Any]) -> CurveIndex:
    index: CurveIndex = {}
    for fcurve in fcurves:
        if found := parse(fcurve.data_path):
            index.setdefault(found[0], {}).setdefault(found[1], {})[fcurve.array_index] = fcurve
    return index


def holder_of(item: Any, bone: str) -> Any:
    """The object or its pose bone, or None for a bone that is gone."""
    if not bone:
        return item
    return pose.bones.get(bone) if (pose := item.pose) else None


@dataclass(frozen=True)
class Owner:
    """It holds on to Blender's data, so keep one no longer than a run."""

    object: Any
    bone: str = ""

    @property
    def name(self) -> str:
        return self.bone or self.object.name

    @cached_property
    def holder(self) -> Any:
        return holder_of(self.object, self.bone)

    @property
    def mode(self) -> str:
        return self.holder.rotation_mode

    def properties(self, mode: str) -> list[str]:
        """The rotation properties that play in `mode`. Blender has no delta for bones or for axis-angle."""
        prop = property_of(mode)
        return [prop] if self.bone or mode == AXIS_ANGLE else [prop, DELTA + prop]

    def values(self, prop: str) -> Array:
        return np.array(getattr(self.holder, prop)[:], dtype=np.float64)

    def rotation(self, delta: bool) -> Array:
        """The present main or delta rotation."""
        props = self.properties(self.mode)[delta:]
        return rotations_of(self.mode, self.values(props[0])) if props else no_turn(QUATERNION)


def owners_of(targets: Any, with_bones: bool = True) -> list[Owner]:
    """The owners for an object, a pose bone, or several of them."""
    if isinstance(targets, bpy.types.ID | bpy.types.PoseBone | str) or not hasattr(targets, "__iter__"):
        targets = [targets]
    owners = []
    for target in targets:
        if isinstance(target, Owner):
            owners.append(target)
        elif isinstance(target, bpy.types.PoseBone):
            owners.append(Owner(cast(Any, target.id_data).original, target.name))
        elif isinstance(target, bpy.types.Object):
            bones = target.pose.bones.keys() if target.pose and with_bones else ()
            owners += [Owner(target.original, bone) for bone in ("", *bones)]
        else:
            raise TypeError(f"targets must be objects or pose bones, not {target!r}")
    return list(dict.fromkeys(owners))
