"""What goes by a bone's axes besides its keys: constraints, drivers, and objects that hang from it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..channels.dependents import users_of
from ..channels.owners import parse
from ..core.arrays import Array
from ..curves.skip import Reason, Skip
from .comparison import Comparison

_IN_WORLD = ("WORLD", "POSE")
_BY_PLACE = ("COPY_LOCATION", "LIMIT_LOCATION", "LIMIT_DISTANCE", "FLOOR")


def _chain(bone: Any, constraint: Any) -> list[Any]:
    return [bone, *bone.parent_recursive][0 if constraint.use_tail else 1 :][: constraint.chain_count or None]


def _moved_by(bone: Any, constraint: Any) -> list[Any]:
    return _chain(bone, constraint) if constraint.type == "IK" else [bone]


def _has_ik_settings(bone: Any, axes: str) -> bool:
    return any(
        getattr(bone, f"{name}_{axis}")
        for name in ("lock_ik", "use_ik_limit", "ik_stiffness")
        for axis in axes
    )


class Followers:
    def __init__(self, rig: Any, comparison: Comparison) -> None:
        self.rig, self.comparison, self.changes = rig, comparison, dict[str, Array]()
        for name in comparison.matched:
            with suppress(Skip):
                self.changes[name] = comparison.change(name)

    def _change(self, bone: str) -> Array:
        return self.changes.get(bone, np.eye(4))

    def is_unchanged(self, bone: str) -> bool:
        return not self._has_changed(bone)

    def _has_changed(self, bone: str) -> bool:
        return not np.array_equal(self._change(bone), np.eye(4))

    def _is_only_rolled(self, bone: str) -> bool:
        change = self._change(bone)
        return change[1, 1] > 1 - 1e-5 and not change[:3, 3].any()

    def _has_other_ik_axes(self, bone: Any) -> bool:
        """A roll leaves Y where it is."""
        is_rolled = self._is_only_rolled(bone.name) and not self.comparison.keeps_bones
        return self._has_changed(bone.name) and _has_ik_settings(bone, "xz" if is_rolled else "xyz")

    def _plays_otherwise(self, bone: Any, constraint: Any) -> bool:
        target = constraint.subtarget if getattr(constraint, "target", None) == self.rig else ""
        moved = _moved_by(bone, constraint)
        names = [*(each.name for each in moved), *[target] * bool(target)]
        if not any(map(self._has_changed, names)):
            return False
        is_in_world = constraint.owner_space in _IN_WORLD and (
            not target or constraint.target_space in _IN_WORLD
        )
        if constraint.type == "IK" and any(map(self._has_other_ik_axes, moved)):
            return True
        if self.comparison.keeps_bones:
            return not is_in_world or constraint.type in ("ACTION", "ARMATURE")
        if constraint.type in ("COPY_ROTATION", "COPY_TRANSFORMS"):
            is_whole = all(getattr(constraint, f"use_{axis}", True) for axis in "xyz")
            return not (is_whole and np.allclose(self._change(bone.name), self._change(target), atol=1e-4))
        aims = constraint.type == "DAMPED_TRACK" and constraint.track_axis == "TRACK_Y"
        by_ends = (
            aims or constraint.type in _BY_PLACE or (constraint.type == "IK" and not constraint.use_rotation)
        )
        keeps_ends = all(map(self._is_only_rolled, names))
        return constraint.type != "ARMATURE" and not (by_ends and is_in_world and keeps_ends)

    def obstacles(self) -> Iterator[tuple[str, Reason]]:
        """The bones that can't be adapted, each with why."""
        for bone in self.rig.pose.bones:
            for each in bone.constraints:
                if each.enabled and self._plays_otherwise(bone, each):
                    reason = Reason(
                        'the constraint "{}" of "{}" would move it otherwise. Bake or mute that first.',
                        each.name,
                        bone.name,
                    )
                    yield from ((moved.name, reason) for moved in _moved_by(bone, each))
        for block in users_of([self.rig]):
            for name in filter(self._has_changed, self._read_by_drivers(block)):
                yield (
                    name,
                    Reason(
                        'a driver of "{}" reads it by its old axes. Bake or remove the driver first.',
                        block.name,
                    ),
                )

    def _read_by_drivers(self, block: Any) -> Iterator[str]:
        animation = getattr(block, "animation_data", None)
        for variable in (
            each for curve in (animation.drivers if animation else ()) for each in curve.driver.variables
        ):
            target = variable.targets[0]
            if target.id == self.rig and variable.type == "SINGLE_PROP":
                found = parse(target.data_path.rpartition("[")[0]) or parse(target.data_path[:-2])
                yield found[0] if found else ""
            elif target.id == self.rig and variable.type == "TRANSFORMS":
                is_local = target.transform_space != "WORLD_SPACE"
                by_axes = target.transform_type.startswith("ROT") and not self.comparison.keeps_bones
                yield target.bone_target if is_local or by_axes else ""

    def pole_angles(self) -> Iterator[tuple[Any, Any, float]]:
        """Each bone and IK constraint whose pole angle counts from a rolled axis, with the new angle."""
        if self.comparison.keeps_bones:
            return
        for bone in self.rig.pose.bones:
            for each in bone.constraints:
                chain = _chain(bone, each) if each.type == "IK" and each.pole_target else []
                if chain and self._has_changed(chain[-1].name):
                    x, _, z = self._change(chain[-1].name)[:3, :3] @ [
                        np.cos(each.pole_angle),
                        0,
                        np.sin(each.pole_angle),
                    ]
                    yield bone, each, float(np.arctan2(z, x))

    def parent_inverses(self) -> Iterator[tuple[Any, Array]]:
        """Each object that hangs from a bone and would turn with its new axes, with what prevents that."""
        comparison = self.comparison
        if comparison.keeps_bones:
            return
        for item in self.rig.children:
            name = item.parent_bone if item.parent_type == "BONE" else ""
            if (
                name in self.changes
                and not self.rig.data.bones[name].use_relative_parent
                and not item.library
            ):
                change, old_tail, new_tail = self._change(name), np.eye(4), np.eye(4)
                old_tail[1, 3], new_tail[1, 3] = (
                    comparison.old.bones[name]["length"] * comparison.scale,
                    comparison.new.bones[name]["length"],
                )
                fix = np.linalg.inv(new_tail) @ change @ old_tail
                if np.abs(fix - np.eye(4)).max() > 1e-5:
                    yield item, fix @ np.array(item.matrix_parent_inverse)
