"""Blender properties, and their layout, made from the options' declarations."""

import math
from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import bpy

from ..tools import TOOLS
from ..tools.options import Option, Options

# The panel has these options once for all tools, as those of the first tool that has them.
SHARED = {
    name: next(tool.name for tool in TOOLS.values() if hasattr(tool.options, name))
    for name in ("keep_spins",)
}
_MOST_BUTTONS = 2  # choices that are shown side by side, not in a menu


def _property(option: Option, stored: bool, update: Any) -> Any:
    common = {"name": option.label, "description": option.help, "default": option.default, "update": update}
    common["options"] = set() if stored else {"SKIP_SAVE"}
    if option.choices:
        return bpy.props.EnumProperty(
            items=[(key, *texts) for key, texts in option.choices.items()], **common
        )
    if option.names:
        common["options"] = {"SKIP_SAVE"}  # a name belongs to one file
        return bpy.props.StringProperty(**common)
    if isinstance(option.default, bool):
        return bpy.props.BoolProperty(**common)
    if isinstance(option.default, tuple):
        return bpy.props.FloatVectorProperty(subtype="EULER", step=100, **common)
    # Blender clamps to hard limits in silence. A script's bad value has to get an error instead.
    limits: dict[str, Any] = dict(
        zip(("min", "max") if stored else ("soft_min", "soft_max"), option.limits, strict=True)
    )
    if isinstance(option.default, int):
        return bpy.props.IntProperty(**limits, **common)
    size = math.degrees(option.default) if option.is_angle else option.default
    digits = 4 if option.is_length or 0 < size < 0.01 else 2
    step = 100 if option.limits[0] < 0 else 0.1 if digits == 4 else 10
    subtype: Any = "ANGLE" if option.is_angle else "DISTANCE" if option.is_length else "NONE"
    return bpy.props.FloatProperty(subtype=subtype, precision=digits, step=step, **limits, **common)


def annotations(
    *declarations: type[Options], stored: bool, update: Any = None, starts: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """`stored` is for a panel's settings, which stay from one run to the next and begin at `starts`."""
    return {
        name: _property(replace(option, default=(starts or {}).get(name, option.default)), stored, update)
        for each in declarations
        for name, option in each.declared()
    }


def values_of(holder: Any, declaration: type[Options]) -> dict[str, Any]:
    """Of an operator or of the panel's settings, which keep no option that has no flag."""
    is_operator = isinstance(holder, bpy.types.Operator)
    values = {
        name: getattr(holder, name)
        for name, option in declaration.declared()
        if option.has_flag or is_operator
    }
    return {
        name: value if isinstance(value, str | int | float) else tuple(value)
        for name, value in values.items()
    }


def tool_values(settings: Any, tool: str) -> dict[str, Any]:
    """The panel's options for a tool."""
    values = values_of(getattr(settings, tool), TOOLS[tool].options)
    return values | {
        name: getattr(getattr(settings, first), name) for name, first in SHARED.items() if name in values
    }


def applying(holder: Any, declaration: type[Options], others: Mapping[str, Any]) -> dict[str, Option]:
    """The options that matter, given the holder's values and `others`."""
    chosen = SimpleNamespace(**{**others, **values_of(holder, declaration)})
    return {name: option for name, option in declaration.declared() if option.applies(chosen)}


def draw_options(layout: Any, holder: Any, options: Mapping[str, Option]) -> None:
    layout.use_property_split, layout.use_property_decorate = True, False
    column = layout.column()
    for name, option in options.items():
        rig: Any = bpy.context.object
        if option.names == "OBJECT":
            column.prop_search(holder, name, bpy.data, "objects")
            continue
        if option.names and rig and rig.pose:
            column.prop_search(holder, name, rig.data, "bones")
            continue
        expand = bool(option.choices) and len(option.choices or ()) <= _MOST_BUTTONS
        (column.row() if expand else column).prop(holder, name, expand=expand)
