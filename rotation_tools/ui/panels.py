"""The Rotation panel, by job, the same in each editor. What a click adds comes below its button."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import bpy
from bpy.app.translations import pgettext_iface

from ..core.euler import ORDERS
from ..live import watching
from ..pipeline.report import described, shown_as, summary
from ..tools import TOOLS
from ..tools.findings import GLITCH_MENDED
from ..tools.options import Option, Reach
from . import analysis, last_run, live, overlay, selection
from .findings_list import draw_findings
from .operators import tool_button
from .properties import SHARED, applying, draw_options, values_of
from .settings import settings_of
from .text import paragraph, phrases

Draw = Callable[[Any, Any], None]  # layout, context

_EDITORS = {"VIEW_3D": "Animation", "GRAPH_EDITOR": "Rotation", "DOPESHEET_EDITOR": "Rotation"}
_MOST_SHOWN = 8  # of each kind of detail in the result


def _tools_in(section: str) -> list[str]:
    return [name for name, tool in TOOLS.items() if tool.section == section]


def _main(layout: Any, context: Any) -> None:
    settings = settings_of(context)
    draw_options(layout, settings.reach, applying(settings.reach, Reach, {}))
    for name, tool in SHARED.items():
        draw_options(layout, getattr(settings, tool), {name: dict(TOOLS[tool].options.declared())[name]})


def _mend(layout: Any, context: Any) -> None:
    settings, row = settings_of(context), layout.row(align=True)
    row.scale_y = 1.3
    for tool in _tools_in("mend"):
        tool_button(row, settings, tool)
    if reason := selection.why_not(context, settings.reach.scope, settings.reach.actions):
        paragraph(layout, context, pgettext_iface(reason), "INFO")
    draw_findings(layout, context)


def _shown_tool(context: Any, section: str) -> str:
    """A section has a menu of its tools, or else buttons for all and the options of the first."""
    return getattr(settings_of(context), section, _tools_in(section)[0])


def _options(context: Any, section: str, rare: bool) -> dict[str, Option]:
    settings, tool = settings_of(context), _shown_tool(context, section)
    options = applying(getattr(settings, tool), TOOLS[tool].options, values_of(settings.reach, Reach))
    return {name: option for name, option in options.items() if option.is_rare == rare and name not in SHARED}


def _section(section: str, layout: Any, context: Any) -> None:
    settings, tool = settings_of(context), _shown_tool(context, section)
    if hasattr(settings, section):
        layout.prop(settings, section, text="")
    draw_options(layout, getattr(settings, tool), _options(context, section, rare=False))
    column = layout.column(align=True)
    if TOOLS[tool].first_button:
        column.operator(f"rotation_tools.{TOOLS[tool].first_button}")
    for name in [tool] if hasattr(settings, section) else _tools_in(section):
        tool_button(column, settings, name)
    if hasattr(TOOLS[tool].options, "live"):
        live.draw_status(layout, context)
    on_armature = context.mode == "OBJECT" and bool(context.object and context.object.pose)
    if note := TOOLS[tool].panel_note(getattr(settings, tool), on_armature):
        paragraph(layout, context, pgettext_iface(note), "INFO")


def _rare_options(section: str, layout: Any, context: Any) -> None:
    holder = getattr(settings_of(context), _shown_tool(context, section))
    draw_options(layout, holder, _options(context, section, rare=True))


def _if_rare_options(section: str) -> Any:
    return classmethod(lambda cls, context: bool(_options(context, section, rare=True)))


def _preview(layout: Any, context: Any) -> None:
    preview = settings_of(context).preview
    layout.use_property_split, layout.use_property_decorate = True, False
    column = layout.column()
    column.active = preview.show
    for name in ("frames", "axis", "size", "now_color", "fault_color", "new_color"):
        column.prop(preview, name)
    if reason := overlay.why_blank():
        paragraph(
            layout, context, pgettext_iface("No arc: {}").format(reason.translated(pgettext_iface)), "INFO"
        )


def _details(layout: Any, context: Any, lines: list[str]) -> None:
    for line in lines[:_MOST_SHOWN]:
        paragraph(layout, context, line)
    if len(lines) > _MOST_SHOWN:
        paragraph(layout, context, pgettext_iface("And {} more").format(len(lines) - _MOST_SHOWN))


def _result(layout: Any, context: Any) -> None:
    _details(layout, context, [described(each, pgettext_iface) for each in watching.stuck_tracks()])
    if not (report := last_run.recall()):
        return
    kept, parts = analysis.recall(), summary(report, pgettext_iface)
    listed = sum(fault.count for fault in kept.report.faults) if kept and TOOLS[report.tool].writes else 0
    parts += [pgettext_iface("faults still in the list: {}").format(listed)] * bool(listed)
    phrases(
        layout.box(), context, parts, "ERROR" if report.skipped or report.faults or listed else "CHECKMARK"
    )
    _details(layout, context, [described(each, pgettext_iface) for each in report.skipped])
    if TOOLS[report.tool].writes:
        mended = [each for each in report.findings if each.kind == GLITCH_MENDED]
        _details(layout, context, [described(each, pgettext_iface) for each in mended])
        notes = {
            shown_as(each).label: each for each in report.findings if each.kind != GLITCH_MENDED
        }.values()
        _details(
            layout,
            context,
            [f"{described(each, pgettext_iface)}. {pgettext_iface(shown_as(each).advice)}" for each in notes],
        )
    if TOOLS[report.tool].changes_modes:
        orders = {
            change.bone or change.object: change.mode for change in report.changed if change.mode in ORDERS
        }
        _details(
            layout,
            context,
            [f"{name}: {order}" for name, order in orders.items() if len(set(orders.values())) > 1],
        )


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
    def closed_in(parent: type) -> dict[str, Any]:
        return {"bl_parent_id": parent.__name__, "bl_options": {"DEFAULT_CLOSED"}}

    def checkbox(self: Any, context: Any) -> None:
        self.layout.prop(settings_of(context).preview, "show", text="")

    yield (main := _panel(editor, "main", "Rotation", _main))
    opened = {"bl_parent_id": main.__name__}
    yield _panel(editor, "mend", "Find and Mend", _mend, **opened)
    for name, label in (("inbetweens", "In-betweens"), ("capture", "Capture"), ("change", "Change")):
        how = opened if name == "inbetweens" else closed_in(main)
        yield (section := _panel(editor, name, label, partial(_section, name), **how))
        yield _panel(
            editor,
            f"{name}_more",
            "More Options",
            partial(_rare_options, name),
            poll=_if_rare_options(name),
            **closed_in(section),
        )
    yield _panel(editor, "preview", "Preview", _preview, draw_header=checkbox, **closed_in(main))
    has_result: Any = classmethod(lambda cls, context: bool(last_run.recall() or watching.stuck_tracks()))
    yield _panel(editor, "result", "Result", _result, poll=has_result, **opened)


CLASSES = tuple(panel for editor in _EDITORS for panel in _panels(editor))
