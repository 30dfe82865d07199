"""A rig's rest pose, and what is stored about it. docs/formats.md has the format."""

import json
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..channels.owners import Owner
from ..core.arrays import Array
from ..curves.skip import Skip

PROPERTY, FORMAT_VERSION = "rotation_tools_rest", 1


def stored_in(block: Any) -> dict[str, Any]:
    """Of an armature object or an action."""
    try:
        stored = json.loads(block.get(PROPERTY, "null")) or {"version": FORMAT_VERSION}
        if stored["version"] == FORMAT_VERSION:
            return stored
    except (TypeError, ValueError, KeyError):
        pass
    raise Skip('its "rotation_tools_rest" property has a format that is not known. Update Rotation Tools.')


def with_stored(block: Any, **more: Any) -> str:
    """The property's new value. It is text, because bones' names are too long for those of properties."""
    return json.dumps(stored_in(block) | more)


@dataclass(frozen=True)
class Skeleton:
    """Plain values, as they are stored."""

    world: list[list[float]]
    bones: dict[str, dict[str, Any]]

    @classmethod
    def of(cls, rig: Any) -> "Skeleton":
        def described(bone: Any) -> dict[str, Any]:
            owner, pose = Owner(rig, bone.name), [[0, 0, 0], [1, 0, 0, 0], [1, 1, 1]]
            if owner.holder:
                pose = [
                    owner.values("location").tolist(),
                    owner.rotation(delta=False).tolist(),
                    owner.values("scale").tolist(),
                ]
            return {
                "parent": bone.parent.name if bone.parent else "",
                "matrix": np.array(bone.matrix_local).tolist(),
                "length": bone.length,
                "is_connected": bone.use_connect,
                "has_local_location": bone.use_local_location,
                "pose": pose,
            }

        world = rig.matrix_world if rig.parent else rig.matrix_basis  # which is right outside a scene too
        return cls(np.array(world).tolist(), {bone.name: described(bone) for bone in rig.data.bones})

    @classmethod
    def remembered(cls, rig: Any) -> "Skeleton | None":
        stored = stored_in(rig).get("remembered")
        return stored and cls(**stored)

    def matrix(self, bone: str) -> Array:
        """In the armature. The bone "" is the armature."""
        return np.array(self.bones[bone]["matrix"]) if bone else np.eye(4)

    @cached_property
    def fingerprint(self) -> int:
        rests = np.round([self.matrix(name) for name in sorted(self.bones)], 5) + 0.0
        return zlib.crc32(rests.tobytes())


def remember(rig: Any) -> None:
    skeleton = Skeleton.of(rig)
    rig[PROPERTY] = with_stored(rig, remembered={"world": skeleton.world, "bones": skeleton.bones})
