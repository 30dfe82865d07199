"""The Rotation panel and its sections, the same in each editor."""

from collections.abc import Callable, Iterator
from typing import Any

import bpy
from bpy.app.translations import pgettext_iface

from ..pipeline.report import summary
from ..tools import TOOLS
from ..tools.options import Reach
from . import last_run, overlay, selection
from .findings import draw_findings
from .operators import tool_button
from .properties import draw_options, values_of
from .settings import settings_of
from .text import paragraph, phrases

Draw = Callable[[Any, Any], None]  # layout, context

_EDITORS = {"VIEW_3D": "Animation", "GRAPH_EDITOR": "Rotation", "DOPESHEET_EDITOR": "Rotation"}
_MOST_SKIPPED_SHOWN = 12
NOTES = {
    "convert_mode": "Converts all frames of all actions",
    "change_axes": "Changes rotations only",
    "offset": "To turn bones, select them in Pose Mode",
    "resample": "Screw also writes location keys",
}


def _main(layout: Any, context: Any) -> None:
    settings = settings_of(context)
    draw_options(layout, settings.reach, Reach)
    if reason := selection.why_not(context, "", settings.reach.scope, settings.reach.actions):
        paragraph(layout, context, pgettext_iface(reason), "INFO")
    row = layout.row(align=True)
    row.scale_y = 1.3
    tool_button(row, settings, "analyze", icon="VIEWZOOM")
    tool_button(row, settings, "fix_flips", icon="FILE_REFRESH")
    draw_options(layout, settings.fix_flips, TOOLS["fix_flips"].options)
    if run := last_run.recall():
        icon = "ERROR" if run.report.skipped or run.report.faults else "CHECKMARK"
        phrases(layout.box(), context, summary(run.report, pgettext_iface), icon)


def _skipped(layout: Any, context: Any) -> None:
    run = last_run.recall()
    skipped = run.report.skipped if run else ()
    for each in skipped[:_MOST_SKIPPED_SHOWN]:
        paragraph(layout.box(), context, str(each).removeprefix("Skipped "))
    if len(skipped) > _MOST_SKIPPED_SHOWN:
        paragraph(layout, context, pgettext_iface("The Info editor lists them all"), "INFO")


def _has_note(context: Any, tool: str) -> bool:
    if tool == "resample":
        return settings_of(context).resample.method == "SCREW"
    if tool == "offset":
        return context.mode == "OBJECT" and bool(context.object and context.object.pose)
    return tool in NOTES


def _tool(tool: str) -> Draw:
    def draw(layout: Any, context: Any) -> None:
        settings = settings_of(context)
        draw_options(
            layout, getattr(settings, tool), TOOLS[tool].options, values_of(settings.reach, Reach).items()
        )
        if _has_note(context, tool):
            paragraph(layout, context, pgettext_iface(NOTES[tool]), "INFO")
        column = layout.column(align=True)
        tool_button(column, settings, tool)
        if tool == "resample":
            tool_button(column, settings, "clear_inbetweens")

    return draw


def _preview(layout: Any, context: Any) -> None:
    preview = settings_of(context).preview
    layout.use_property_split, layout.use_property_decorate = True, False
    column = layout.column()
    column.active = preview.show
    column.row().prop(preview, "axis", expand=True)
    for name in ("size", "now_color", "fault_color", "new_color"):
        column.prop(preview, name)
    if reason := overlay.why_blank():
        paragraph(layout, context, pgettext_iface("No arc: {}").format(pgettext_iface(reason)), "INFO")


def _reports(part: str) -> Any:
    return classmethod(lambda cls, context: bool((run := last_run.recall()) and getattr(run.report, part)))


def _panel(editor: str, name: str, label: str, draw: Draw, **more: Any) -> type:
    namespace = {
        "bl_space_type": editor,
        "bl_region_type": "UI",
        "bl_category": _EDITORS[editor],
        "bl_label": label,
        "draw": lambda self, context: draw(self.layout, context),
        **more,
    }
    return type(f"ROTATION_TOOLS_PT_{editor.lower()}_{name}", (bpy.types.Panel,), namespace)


def _panels(editor: str) -> Iterator[type]:
    main = _panel(editor, "main", "Rotation", _main)
    opened = {"bl_parent_id": main.__name__}
    closed = {**opened, "bl_options": {"DEFAULT_CLOSED"}}
    yield main
    yield _panel(editor, "skipped", "Skipped", _skipped, poll=_reports("skipped"), **closed)
    yield _panel(editor, "findings", "Findings", draw_findings, poll=_reports("findings"), **opened)
    yield _panel(editor, "resample", "Resample", _tool("resample"), **opened)

    def checkbox(self: Any, context: Any) -> None:
        self.layout.prop(settings_of(context).preview, "show", text="")

    yield _panel(editor, "preview", "Preview", _preview, draw_header=checkbox, **closed)
    for tool in ("convert_mode", "clean", "reduce", "smooth", "offset", "change_axes"):
        yield _panel(editor, tool, TOOLS[tool].label, _tool(tool), bl_description=TOOLS[tool].help, **closed)


CLASSES = tuple(panel for editor in _EDITORS for panel in _panels(editor))
