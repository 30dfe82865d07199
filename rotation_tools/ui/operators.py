"""One operator for each tool."""

from typing import Any

import bpy
from bpy.props import EnumProperty

from ..api import Report
from ..start import steps_of
from ..tools import TOOLS
from ..tools.options import Reach
from . import analysis, last_run, selection
from .mending import left_to_click
from .properties import annotations, applying, draw_options, tool_values, values_of
from .running import Running, Work, did_anything, poll_mode
from .settings import take_over

# A panel sets this in the context of its buttons. A script's own scope is not known when it polls.
PANEL_REACH = "rotation_tools_reach"
# Where a run comes from. KEYS is an animation editor's Key menu.
_ORIGINS = [(name, name, "") for name in ("SCRIPT", "PANEL", "MENU", "KEYS")]


class _ToolOperator(Running):
    tool: str
    origin: str
    layout: Any
    options: Any
    properties: Any

    @classmethod
    def poll(cls: Any, context: Any) -> bool:
        reach = getattr(context, PANEL_REACH, None)
        if reach and (reason := selection.why_not(context, reach.scope, reach.actions, TOOLS[cls.tool])):
            cls.poll_message_set(reason)
            return False
        return poll_mode(cls, context)

    def draw(self: Any, context: Any) -> None:
        draw_options(self.layout, self, applying(self, TOOLS[self.tool].options, values_of(self, Reach)))
        reach = {} if self.origin == "KEYS" else applying(self, Reach, {})
        self.layout.separator()
        draw_options(
            self.layout,
            self,
            {n: each for n, each in reach.items() if n == "scope" or not TOOLS[self.tool].whole_actions},
        )

    def invoke(self, context: Any, event: Any) -> set[str]:
        if TOOLS[self.tool].asks_first and self.origin in ("MENU", "KEYS"):
            return context.window_manager.invoke_props_dialog(self)
        return self.start_modal(context)

    def work(self, context: Any) -> Work | str:
        tool, reach, fcurves = TOOLS[self.tool], values_of(self, Reach), None
        scope = reach.pop("scope")
        if self.origin == "KEYS":
            targets, fcurves = selection.with_selected_keys(context)
            if not targets:
                return "Select some keys first"
        elif reason := selection.why_not(context, scope, reach["actions"], tool):
            return reason
        else:
            targets = selection.targets(context, scope, tool)
        if tool.whole_actions and self.origin != "SCRIPT":
            targets = selection.without_mechanism(targets)
        self._analysis = [selection.named(each) for each in targets], reach
        values = reach | values_of(self, tool.options)
        return steps_of(targets, [(self.tool, values)], only=fcurves)

    def finished(self, context: Any, report: Report) -> set[str]:
        last_run.remember(report)
        if not TOOLS[self.tool].writes:
            analysis.remember(context, analysis.Analysis(report, *self._analysis))
        elif not analysis.recall() and self.origin != "SCRIPT" and (left := left_to_click(report)):
            analysis.remember(context, analysis.Analysis(left, *self._analysis))
        elif report.changed:
            analysis.mark_stale()
        if self.options.is_repeat and self.origin != "SCRIPT":  # from Adjust Last Operation
            reach = {} if self.origin == "KEYS" else values_of(self, Reach)
            take_over(context, self.tool, reach | values_of(self.properties, TOOLS[self.tool].options))
        return {"FINISHED"} if did_anything(report) else {"CANCELLED"}


def _operator(name: str) -> type:
    tool = TOOLS[name]
    origin = EnumProperty(items=_ORIGINS, options={"HIDDEN", "SKIP_SAVE"})
    namespace = {
        "tool": name,
        "bl_idname": f"rotation_tools.{name}",
        "bl_label": tool.label,
        "bl_description": tool.help,
        "bl_options": {"REGISTER"} | ({"UNDO"} if tool.writes else set()),
        "__annotations__": annotations(Reach, tool.options, stored=False) | {"origin": origin},
    }
    return type(f"ROTATION_TOOLS_OT_{name}", (_ToolOperator, bpy.types.Operator), namespace)


def panel_values(settings: Any, tool: str, origin: str) -> dict[str, Any]:
    """The properties of an operator that runs a tool with the panel's settings."""
    values: dict[str, Any] = (
        values_of(settings.reach, Reach) | tool_values(settings, tool) | {"origin": origin}
    )
    if origin == "KEYS":
        values |= {"scope": "SELECTED", "actions": "ACTIVE", "frames": "SELECTED_KEYS"}
    if "rotation" in values and origin != "PANEL":
        values["rotation"] = 0, 0, 0
    return values


def tool_button(layout: Any, settings: Any, tool: str, origin: str = "PANEL", **style: Any) -> None:
    if origin != "KEYS":
        layout.context_pointer_set(PANEL_REACH, settings.reach)
    button = layout.operator(f"rotation_tools.{tool}", **style)
    for name, value in panel_values(settings, tool, origin).items():
        setattr(button, name, value)


CLASSES = tuple(map(_operator, TOOLS))
