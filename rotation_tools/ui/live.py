"""Live in the interface: ticking and unticking it, its line in the panel, and saying why a track is stuck."""

from typing import Any

import bpy
from bpy.app.translations import pgettext_iface, pgettext_rpt
from bpy.props import BoolProperty, StringProperty

from ..api import Report, Skipped
from ..live import updating, watching
from ..live.redrawing import redraw
from ..live.updating import TOOL
from ..pipeline.report import described
from ..start import steps_of
from . import last_run, selection
from .operators import panel_values
from .running import Running, Work, poll_mode
from .settings import live_state_of, settings_of

_WHEN_LIVE = {"live": True, "output": "HANDLES", "keep_keys": True, "frames": "ALL"}


class ROTATION_TOOLS_OT_set_live(Running, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "rotation_tools.set_live"
    bl_label = "Live"
    bl_description = "Live"
    bl_options = {"UNDO", "INTERNAL"}
    live: BoolProperty(name="Live", options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        return poll_mode(cls, context)

    def work(self, context: Any) -> Work | str:
        values = panel_values(settings_of(context), TOOL.name, "PANEL")
        if reason := selection.why_not(context, values["scope"], values["actions"]):
            return reason
        return steps_of(selection.targets(context, values["scope"]), [(TOOL.name, values | _WHEN_LIVE)])

    def finished(self, context: Any, report: Report) -> set[str]:
        last_run.remember(report)
        return {"FINISHED"}

    def execute(self, context: Any) -> Any:
        if self.live:
            return Running.execute(self, context)
        reach = settings_of(context).reach
        with watching.paused():
            ended = updating.end_live(selection.targets(context, reach.scope), reach.actions == "ACTIVE")
        redraw()
        return {"FINISHED"} if ended else {"CANCELLED"}


class ROTATION_TOOLS_OT_change_live(bpy.types.Operator):
    """Gives the selected live tracks the panel's value of one option."""

    bl_idname = "rotation_tools.change_live"
    bl_label = "Live"
    bl_description = "Live"
    bl_options = {"UNDO", "INTERNAL"}
    option: StringProperty(name="Live", options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        return poll_mode(cls, context)

    def execute(self, context: Any) -> Any:
        settings = settings_of(context)
        targets, value = (
            selection.targets(context, settings.reach.scope),
            getattr(getattr(settings, TOOL.name), self.option),
        )
        with watching.paused():
            report = updating.change_options(
                targets, settings.reach.actions == "ACTIVE", {self.option: value}
            )
        if report:
            last_run.remember(report)
        return {"FINISHED"} if report else {"CANCELLED"}


class ROTATION_TOOLS_OT_announce(bpy.types.Operator):
    """Only a modal operator's report reaches the status bar when a timer has called it."""

    bl_idname = "rotation_tools.announce"
    bl_label = "Live"
    bl_description = "Live"
    bl_options = {"INTERNAL"}
    text: StringProperty(name="Live", options={"SKIP_SAVE"})

    def invoke(self, context: Any, event: Any) -> Any:
        self._timer = context.window_manager.event_timer_add(0.01, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> Any:
        context.window_manager.event_timer_remove(self._timer)
        self.report({"WARNING"}, self.text)
        return {"FINISHED", "PASS_THROUGH"}


def say(skipped: Skipped) -> None:
    text = f"{pgettext_rpt('Live')}: {described(skipped, pgettext_rpt)}"
    context: Any = bpy.context
    if bpy.app.background or not context.window_manager.windows:
        print(text)
        return
    operators: Any = bpy.ops
    with context.temp_override(window=context.window_manager.windows[0]):
        operators.rotation_tools.announce("INVOKE_DEFAULT", text=text)


def draw_status(layout: Any, context: Any) -> None:
    """The tick and two lines, always, so that nothing moves when a track goes live."""
    settings, state = settings_of(context), live_state_of(context)
    targets, declared = selection.targets(context, settings.reach.scope), dict(TOOL.options.declared())
    # A selected bone that is not keyed yet is not live either.
    total = max(
        state.keyed, len(targets) if context.mode == "POSE" and settings.reach.scope == "SELECTED" else 0
    )
    column = layout.column(align=True)
    column.use_property_split = False
    row = column.row(align=True)
    row.prop(getattr(settings, TOOL.name), "live")
    stuck = {(each.object, each.bone) for each in watching.stuck_tracks()}
    icon = "ERROR" if stuck.intersection(map(selection.named, targets)) else "NONE"
    row.label(
        text=pgettext_iface("{} of {} live").format(len(state.options), total), icon=icon, translate=False
    )
    words = []
    if state.options:
        for name in ("method", "timing", "output"):
            labels = {(declared[name].choices or {}).get(each[name], ("?", ""))[0] for each in state.options}
            words.append("/".join(sorted(map(pgettext_iface, labels))))
    row = column.row()
    row.active = False
    row.label(text=", ".join(words), translate=False)


CLASSES = (ROTATION_TOOLS_OT_set_live, ROTATION_TOOLS_OT_change_live, ROTATION_TOOLS_OT_announce)
