"""The panels' settings. They belong to the window manager, so undo leaves them and files do not hold them."""

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
)

from ..tools import TOOLS
from ..tools.options import Options, Reach
from . import overlay
from .properties import annotations

NAME = "rotation_tools"


def settings_of(context: Any) -> Any:
    return getattr(context.window_manager, NAME)


def _redraw(self: Any, context: Any) -> None:
    overlay.redraw()


def _group(name: str, declaration: type[Options]) -> type:
    namespace = {"__annotations__": annotations(declaration, stored=True, update=_redraw)}
    return type(f"ROTATION_TOOLS_PG_{name}", (bpy.types.PropertyGroup,), namespace)


_GROUPS = {
    "reach": _group("reach", Reach),
    **{name: _group(name, tool.options) for name, tool in TOOLS.items()},
}


def _color(name: str, description: str, default: tuple[float, float, float]) -> Any:
    return FloatVectorProperty(
        name=name,
        description=description,
        default=default,
        subtype="COLOR_GAMMA",
        min=0,
        max=1,
        update=_redraw,
    )


class PreviewSettings(bpy.types.PropertyGroup):
    bl_idname = "ROTATION_TOOLS_PG_preview"

    show: BoolProperty(
        name="Preview",
        description="Draw the arc of the active object or bone in the viewport, with a dot a frame",
        get=lambda self: overlay.is_shown(),
        set=lambda self, on: overlay.show(lambda: settings_of(bpy.context)) if on else overlay.hide(),
    )
    axis: EnumProperty(
        name="Axis",
        description="The axis whose tip draws the arc. A bone points along Y",
        items=[(axis, axis, "The axis whose tip draws the arc. A bone points along Y") for axis in "XYZ"],
        default="Y",
        update=_redraw,
    )
    size: FloatProperty(
        name="Size",
        description="How far out the arc is drawn",
        default=1,
        min=0.01,
        soft_max=20,
        update=_redraw,
    )
    now_color: _color("Now", "The motion as it plays now. Poses are white", (1.0, 0.65, 0.15))
    fault_color: _color("Flips", "Where the motion goes the long way round", (1.0, 0.15, 0.2))
    new_color: _color("Resampled", "The motion that Resample would give", (0.2, 0.85, 1.0))


def _show_finding(self: Any, context: Any) -> None:
    operators: Any = bpy.ops
    if self.finding >= 0 and operators.rotation_tools.show_finding.poll():
        operators.rotation_tools.show_finding("EXEC_DEFAULT", True, index=self.finding)


class FindingRow(bpy.types.PropertyGroup):
    """A row has only a name, for the list's search. `last_run` has what it stands for."""

    bl_idname = "ROTATION_TOOLS_PG_finding_row"


class Settings(bpy.types.PropertyGroup):
    bl_idname = "ROTATION_TOOLS_PG_settings"

    findings: CollectionProperty(type=FindingRow, name="Findings", description="What was found, worst first")
    finding: IntProperty(
        name="Finding",
        description="Click to select the bone and go to the frame",
        default=-1,
        update=_show_finding,
    )


Settings.__annotations__.update(
    {
        name: bpy.props.PointerProperty(type=group)
        for name, group in {**_GROUPS, "preview": PreviewSettings}.items()
    }
)
CLASSES = (*_GROUPS.values(), PreviewSettings, FindingRow, Settings)
