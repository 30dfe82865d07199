"""The drivers and constraints that read an owner's rotation in a way that depends on its mode."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import bpy

from ..core.euler import ORDERS
from .owners import Owner, owners_of, parse

Setting = tuple[Any, str]  # a constraint or a driver's target, and the name of its Euler order
_ANGLES = ("ROT_X", "ROT_Y", "ROT_Z")


def automatic_order(mode: str) -> str:
    """The order that Blender takes where a setting leaves it to the owner."""
    return mode if mode in ORDERS else "XYZ"


@dataclass
class Dependents:
    properties: set[str] = field(default_factory=set)  # that drivers read by name
    drivers: list[Setting] = field(default_factory=list)
    constraints: list[Setting] = field(default_factory=list)
    child_ofs: list[str] = field(default_factory=list)  # names. They have no order to set

    def to_pin(self, old: str, new: str) -> list[Setting]:
        """The settings that need the old order spelled out, to read the same after a change of mode."""
        if automatic_order(old) != automatic_order(new):
            return self.constraints + self.drivers
        # From an Euler owner, a driver would also start to count whole turns.
        return self.drivers if new in ORDERS else []


def is_kept(holder: Any) -> bool:
    """Whether a change of a constraint or a driver's target is saved. An override keeps none of a driver."""
    block = holder.id_data
    override = (block.user if isinstance(block, bpy.types.Key) else block).override_library
    is_constraint = isinstance(holder, bpy.types.Constraint)
    return not block.library and not (override and (override.is_system_override or not is_constraint))


def _has_all_axes(constraint: Any, prefix: str) -> bool:
    return all(getattr(constraint, prefix + axis) for axis in "xyz")


def _orders_in_use(constraint: Any) -> Iterator[str]:
    if constraint.type == "LIMIT_ROTATION" and any(getattr(constraint, f"use_limit_{x}") for x in "xyz"):
        yield "euler_order"
    if constraint.type == "COPY_ROTATION":
        inverts = any(getattr(constraint, f"invert_{axis}") for axis in "xyz")
        if inverts or not _has_all_axes(constraint, "use_") or constraint.mix_mode in ("ADD", "OFFSET"):
            yield "euler_order"
    if constraint.type == "TRANSFORM":
        sides = (constraint.map_from, "from_rotation_mode"), (constraint.map_to, "to_euler_order")
        yield from (name for side, name in sides if side == "ROTATION")


def _aimed_at(item: Any, bone: str) -> Owner:
    return Owner(item, bone if item.pose else "")


def _add_constraints(item: Any, dependents: dict[Owner, Dependents]) -> None:
    for owner in owners_of(item):
        for each in owner.holder.constraints:
            automatic = (name for name in _orders_in_use(each) if getattr(each, name) == "AUTO")
            dependents[owner].constraints += [(each, name) for name in automatic]
            if each.type == "CHILD_OF" and each.target and not _has_all_axes(each, "use_rotation_"):
                for side in (owner, _aimed_at(each.target, each.subtarget)):
                    dependents[side].child_ofs.append(each.name)


def _add_variable(variable: Any, dependents: dict[Owner, Dependents]) -> None:
    target = variable.targets[0]
    if not isinstance(target.id, bpy.types.Object):
        return
    path = target.data_path
    if variable.type == "SINGLE_PROP":
        if parsed := parse(path) or parse(path.rpartition("[")[0]) or parse(path[:-2]):
            dependents[Owner(target.id, parsed[0])].properties.add(parsed[1])
    elif (
        variable.type == "TRANSFORMS" and target.rotation_mode == "AUTO" and target.transform_type in _ANGLES
    ):
        dependents[_aimed_at(target.id, target.bone_target)].drivers.append((target, "rotation_mode"))


def users_of(objects: list[Any]) -> set[Any]:
    """The objects, and all data-blocks that refer to them."""
    users = {*objects, *(user for users in bpy.data.user_map(subset=objects).values() for user in users)}
    return users | {tree for user in users if (tree := getattr(user, "node_tree", None))}


def dependents_of(users: set[Any]) -> dict[Owner, Dependents]:
    """What these data-blocks make of each owner."""
    dependents: dict[Owner, Dependents] = defaultdict(Dependents)
    for user in users:
        if isinstance(user, bpy.types.Object):
            _add_constraints(user, dependents)
        animation = getattr(user, "animation_data", None)
        if animation:
            for curve in animation.drivers:
                for variable in curve.driver.variables:
                    _add_variable(variable, dependents)
    return dependents
