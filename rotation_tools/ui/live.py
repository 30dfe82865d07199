"""Live in the interface: ticking and unticking it, its line in the panel, and saying why a track is stuck."""

from typing import Any

import bpy
from bpy.app.translations import pgettext_iface, pgettext_rpt
from bpy.props import BoolProperty, StringProperty

from ..api import Report, Skipped
from ..live import updating as live
from ..live import watching
from ..live.redrawing import redraw
from ..pipeline.report import described
from ..start import steps_of
from ..tools.resample import Resample
from . import last_run, selection
from .operators import panel_values
from .running import Running, Work, poll_mode
from .settings import settings_of


class ROTATION_TOOLS_OT_set_live(Running, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "rotation_tools.set_live"
    bl_label = "Live"
    bl_description = "Stop following edits. The keys stay as they are"
    bl_options = {"UNDO", "INTERNAL"}
    live: BoolProperty(name="Live", options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        return poll_mode(cls, context)

    def work(self, context: Any) -> Work | str:
        values = panel_values(settings_of(context), "resample", "PANEL")
        if reason := selection.why_not(context, "resample", values["scope"], values["actions"]):
            return reason
        return steps_of(selection.targets(context, values["scope"]), [("resample", values)])

    def finished(self, context: Any, report: Report) -> set[str]:
        last_run.remember(report)
        return {"FINISHED"}

    def execute(self, context: Any) -> Any:
        if self.live:
            return Running.execute(self, context)
        reach = settings_of(context).reach
        with watching.paused():
            ended = live.end_live(selection.targets(context, reach.scope), reach.actions == "ACTIVE")
        redraw()
        return {"FINISHED"} if ended else {"CANCELLED"}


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
    """One line, so that nothing moves when a track goes live."""
    target = selection.active_target(context)
    options, row = target and live.live_options(target), layout.row(align=True)
    if not options:
        row.active = False
        row.label(text=pgettext_iface("Not live"), icon="RADIOBUT_OFF", translate=False)
        return
    declared = dict(Resample.declared())
    labels = (
        (declared[name].choices or {}).get(options[name], ("?", ""))[0] for name in ("method", "timing")
    )
    is_stuck = any((each.object, each.bone) == selection.named(target) for each in watching.stuck_tracks())
    text = pgettext_iface("Live: {}, {}").format(*map(pgettext_iface, labels))
    row.label(text=text, icon="ERROR" if is_stuck else "RADIOBUT_ON", translate=False)
    row.operator("rotation_tools.set_live", text="", icon="X", emboss=False)


CLASSES = (ROTATION_TOOLS_OT_set_live, ROTATION_TOOLS_OT_announce)
