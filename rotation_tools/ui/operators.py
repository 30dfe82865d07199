"""One operator for each tool."""

from typing import Any

import bpy
from bpy.app.translations import pgettext_rpt

from .. import api
from ..pipeline.report import summary
from ..tools import TOOLS
from ..tools.options import Reach
from . import last_run, selection
from .properties import annotations, draw_options, values_of

_MOST_FINDINGS_LOGGED = 50
# A panel sets this in the context of its buttons. A script's own scope is not known when it polls.
PANEL_REACH = "rotation_tools_reach"


def poll_mode(operator: Any, context: Any) -> bool:
    if context.mode in ("OBJECT", "POSE", "PAINT_WEIGHT"):
        return True
    operator.poll_message_set("Switch to Object Mode or Pose Mode first")
    return False


def run_tool(
    operator: Any, context: Any, tool: str, targets: list[Any], options: dict[str, Any]
) -> api.Report | None:
    """Run with a progress cursor, and tell the animator what came of it."""
    manager = context.window_manager
    manager.progress_begin(0, 100)
    try:
        report = getattr(api, tool)(
            targets, progress=lambda share: manager.progress_update(100 * share), **options
        )
    except ValueError as error:
        operator.report({"ERROR"}, str(error)[:1].upper() + str(error)[1:])
        return None
    finally:
        manager.progress_end()
    for finding in report.findings[:_MOST_FINDINGS_LOGGED]:
        operator.report({"INFO"}, str(finding))
    for skipped in report.skipped:
        operator.report({"WARNING"}, str(skipped))
    level = "WARNING" if report.skipped or not _did_anything(report) else "INFO"
    operator.report({level}, ", ".join(summary(report, pgettext_rpt)))
    return report


def _did_anything(report: api.Report) -> bool:
    return bool(report.changed or report.unchanged or report.findings)


class _ToolOperator:
    tool: str
    layout: Any
    report: Any

    @classmethod
    def poll(cls: Any, context: Any) -> bool:
        reach = getattr(context, PANEL_REACH, None)
        if reach and (reason := selection.why_not(context, cls.tool, reach.scope, reach.actions)):
            cls.poll_message_set(reason)
            return False
        return poll_mode(cls, context)

    def draw(self: Any, context: Any) -> None:
        reach = values_of(self, Reach)
        draw_options(self.layout, self, TOOLS[self.tool].options, reach.items())
        self.layout.separator()
        if TOOLS[self.tool].whole_actions:
            self.layout.row().prop(self, "scope", expand=True)
        else:
            draw_options(self.layout, self, Reach)

    def execute(self, context: Any) -> set[str]:
        reach = values_of(self, Reach)
        scope = reach.pop("scope")
        if reason := selection.why_not(context, self.tool, scope, reach["actions"]):
            self.report({"WARNING"}, pgettext_rpt(reason))
            return {"CANCELLED"}
        targets = selection.targets(context, scope)
        report = run_tool(
            self, context, self.tool, targets, reach | values_of(self, TOOLS[self.tool].options)
        )
        if report is None:
            return {"CANCELLED"}
        last_run.remember(
            context, last_run.LastRun(report, [selection.named(each) for each in targets], reach)
        )
        return {"FINISHED"} if _did_anything(report) else {"CANCELLED"}


def _operator(name: str) -> type:
    tool = TOOLS[name]
    namespace = {
        "tool": name,
        "bl_idname": f"rotation_tools.{name}",
        "bl_label": tool.label,
        "bl_description": tool.help,
        "bl_options": {"REGISTER"} | ({"UNDO"} if tool.writes else set()),
        "__annotations__": annotations(Reach, tool.options, stored=False),
    }
    return type(f"ROTATION_TOOLS_OT_{name}", (_ToolOperator, bpy.types.Operator), namespace)


def tool_button(layout: Any, settings: Any, tool: str, **style: Any) -> None:
    """A button that runs a tool with the panel's settings."""
    layout.context_pointer_set(PANEL_REACH, settings.reach)
    button = layout.operator(f"rotation_tools.{tool}", **style)
    for name, value in (
        values_of(settings.reach, Reach) | values_of(getattr(settings, tool), TOOLS[tool].options)
    ).items():
        setattr(button, name, value)


CLASSES = tuple(map(_operator, TOOLS))
