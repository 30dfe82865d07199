"""The panels' settings. They belong to the window manager, so undo leaves them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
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

from ..live.updating import LiveState, live_state
from ..tools import TOOLS
from ..tools.options import Options, Reach
from . import overlay, selection, settings_file
from .properties import SHARED, annotations

NAME = "rotation_tools"
_quiet: list[bool] = []  # not empty while settings change that the animator has not touched


def settings_of(context: Any) -> Any:
    return getattr(context.window_manager, NAME)


@contextmanager
def quietly() -> Iterator[None]:
    _quiet.append(True)
    try:
        yield
    finally:
        _quiet.pop()


def restore(*_: Any) -> None:
    """Without a window there is no panel, and scripts do not depend on what was clicked."""
    if not bpy.app.background:
        with quietly():
            settings_file.load(settings_of(bpy.context))


def _changed(self: Any, context: Any) -> None:
    overlay.redraw()
    if not _quiet and not bpy.app.background:
        settings_file.save(settings_of(context))


def take_over(context: Any, tool: str, values: Mapping[str, Any]) -> None:
    """Show in the panel what a run was given."""
    settings = settings_of(context)
    with quietly():
        for name, value in values.items():
            own = getattr(settings, SHARED.get(name, tool))
            setattr(own if hasattr(own, name) else settings.reach, name, value)
    _changed(settings, context)


def _run_operator(name: str, **options: Any) -> None:
    operator = getattr(getattr(bpy.ops, NAME), name)
    if not _quiet and operator.poll():
        operator("EXEC_DEFAULT", True, **options)


def live_state_of(context: Any) -> LiveState:
    reach = settings_of(context).reach
    return live_state(selection.targets(context, reach.scope), reach.actions == "ACTIVE")


def _live_properties(declaration: type[Options], starts: Mapping[str, Any]) -> dict[str, Any]:
    """The tick stands for the selection's state, and is not kept. Live tracks follow Method and Timing."""

    def followed_by_live_tracks(name: str) -> Any:
        def update(self: Any, context: Any) -> None:
            _changed(self, context)
            _run_operator("change_live", option=name)

        return annotations(declaration, stored=True, update=update, starts=starts)[name]

    option = dict(declaration.declared())["live"]
    tick: Any = BoolProperty(
        name=option.label,
        description="Shape the handles of the selected tracks again after each edit. It adds no key",
        get=lambda self: live_state_of(bpy.context).is_on,
        set=lambda self, on: _run_operator("set_live", live=on),
        options={"SKIP_SAVE"},
    )
    return {"live": tick, **{name: followed_by_live_tracks(name) for name in ("method", "timing")}}


def _group(name: str, declaration: type[Options], starts: Mapping[str, Any]) -> type:
    properties = annotations(declaration, stored=True, update=_changed, starts=starts)
    if "live" in properties:
        properties |= _live_properties(declaration, starts)
    return type(f"ROTATION_TOOLS_PG_{name}", (bpy.types.PropertyGroup,), {"__annotations__": properties})


_GROUPS = {
    "reach": _group("reach", Reach, {}),
    **{name: _group(name, tool.options, tool.panel_starts) for name, tool in TOOLS.items()},
}


def _tool_choice(section: str) -> Any:
    items = [(name, tool.label, tool.help) for name, tool in TOOLS.items() if tool.section == section]
    return EnumProperty(name="Tool", description="Which tool to show", items=items, update=_changed)


def _color(name: str, description: str, default: tuple[float, float, float]) -> Any:
    return FloatVectorProperty(
        name=name,
        description=description,
        default=default,
        subtype="COLOR_GAMMA",
        min=0,
        max=1,
        update=_changed,
    )


class PreviewSettings(bpy.types.PropertyGroup):
    bl_idname = "ROTATION_TOOLS_PG_preview"

    show: BoolProperty(
        name="Preview",
        description="Draw the arcs of the selected objects or bones in the viewport, with a dot a frame",
        get=lambda self: overlay.is_shown(),
        set=lambda self, on: overlay.show(lambda: settings_of(bpy.context)) if on else overlay.hide(),
        options={"SKIP_SAVE"},
    )
    frames: IntProperty(
        name="Frames",
        description="How many frames to draw on each side of the playhead",
        default=16,
        min=1,
        max=2000,
        soft_max=100,
        update=_changed,
    )
    axis: EnumProperty(
        name="Axis",
        description="The axis whose tip draws the arc",
        items=[
            ("AIM", "Aim", "Along a bone, or where a camera or a light aims"),
            *((axis, axis, "The axis whose tip draws the arc") for axis in "XYZ"),
        ],
        update=_changed,
    )
    size: FloatProperty(
        name="Radius",
        description="How far out the arc is drawn",
        default=1,
        min=0.01,
        soft_max=20,
        update=_changed,
    )
    now_color: _color("Now", "The motion as it plays now. Poses are white", (1.0, 0.65, 0.15))
    fault_color: _color("Flips", "Where the motion goes the long way round", (1.0, 0.15, 0.2))
    new_color: _color("Resampled", "The motion that Resample would give", (0.2, 0.85, 1.0))


def _show_finding(self: Any, context: Any) -> None:
    if 0 <= self.finding < len(self.findings):
        _run_operator("show_finding", index=self.findings[self.finding].finding)


class FindingRow(bpy.types.PropertyGroup):
    """A row of the list. Its name is for the list's search, and `analysis` has what it stands for."""

    bl_idname = "ROTATION_TOOLS_PG_finding_row"

    finding: IntProperty(name="Finding")
    heading: IntProperty(name="Finding")  # the row with its bone's name, which may be this one


class Settings(bpy.types.PropertyGroup):
    bl_idname = "ROTATION_TOOLS_PG_settings"

    findings: CollectionProperty(type=FindingRow, name="Findings", description="What was found, worst first")
    finding: IntProperty(
        name="Finding",
        description="Click to select the bone and go to the frame",
        default=-1,
        update=_show_finding,
        options={"SKIP_SAVE"},
    )
    capture: _tool_choice("capture")
    change: _tool_choice("change")


Settings.__annotations__.update(
    {
        name: bpy.props.PointerProperty(type=group)
        for name, group in {**_GROUPS, "preview": PreviewSettings}.items()
    }
)
CLASSES = (*_GROUPS.values(), PreviewSettings, FindingRow, Settings)
