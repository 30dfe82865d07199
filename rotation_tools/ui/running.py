"""Running tools from an operator: at once, or with progress in the status bar and Esc to cancel."""

import time
from collections.abc import Generator
from typing import Any

from bpy.app.translations import pgettext_iface, pgettext_rpt

from ..api import Report
from ..pipeline.report import described, summary

Work = Generator[float, None, Report]

_PATIENCE = 0.25  # seconds before a run lets Blender draw, and between draws
_MOST_FINDINGS_LOGGED = 50


def poll_mode(operator: Any, context: Any) -> bool:
    if context.mode in ("OBJECT", "POSE", "PAINT_WEIGHT"):
        return True
    operator.poll_message_set("Switch to Object Mode or Pose Mode first")
    return False


def did_anything(report: Report) -> bool:
    return bool(report.changed or report.unchanged or report.findings)


class Running:
    """An operator fills in `work` and `finished`."""

    bl_label: str
    report: Any

    def work(self, context: Any) -> Work | str:
        """The run, or why there is none."""
        raise NotImplementedError

    def finished(self, context: Any, report: Report) -> set[str]:
        raise NotImplementedError

    def _tell(self, report: Report) -> None:
        for finding in report.findings[:_MOST_FINDINGS_LOGGED]:
            self.report({"INFO"}, described(finding, pgettext_rpt))
        for skipped in report.skipped:
            self.report({"WARNING"}, described(skipped, pgettext_rpt))
        level = "WARNING" if report.skipped or not did_anything(report) else "INFO"
        self.report({level}, ", ".join(summary(report, pgettext_rpt)))

    def _advance(self, context: Any, seconds: float) -> set[str]:
        until = time.monotonic() + seconds
        try:
            while time.monotonic() < until:
                self._share[0] = next(self._work)
        except StopIteration as done:
            self._tell(done.value)
            return self.finished(context, done.value)
        except ValueError as error:
            self.report({"ERROR"}, str(error)[:1].upper() + str(error)[1:])
            return {"CANCELLED"}
        return {"RUNNING_MODAL"}

    def _begin(self, context: Any, seconds: float) -> set[str]:
        work = self.work(context)
        if isinstance(work, str):
            self.report({"WARNING"}, pgettext_rpt(work))
            return {"CANCELLED"}
        self._work, self._share = work, [0.0]
        return self._advance(context, seconds)

    def execute(self, context: Any) -> set[str]:
        return self._begin(context, float("inf"))

    def start_modal(self, context: Any) -> set[str]:
        result = self._begin(context, _PATIENCE)
        if result == {"RUNNING_MODAL"}:
            self._timer = context.window_manager.event_timer_add(0.01, window=context.window)
            context.window_manager.modal_handler_add(self)
            self._show_progress(context)
        return result

    def _show_progress(self, context: Any) -> None:
        share, label = self._share[0], pgettext_iface(self.bl_label, "Operator")

        def draw(header: Any, context: Any) -> None:
            row = header.layout.row()
            row.ui_units_x = 14
            row.progress(factor=share, text=f"{label} {share:.0%}", translate=False)
            header.layout.label(text="", icon="EVENT_ESC")
            header.layout.label(text=pgettext_iface("Cancel"), translate=False)

        context.workspace.status_text_set(draw)

    def modal(self, context: Any, event: Any) -> set[str]:
        """All other input is held back, because the run has Blender's curves in its hands."""
        result = {"CANCELLED"}
        try:
            if event.type == "ESC":
                self.report({"WARNING"}, pgettext_rpt("Cancelled. Nothing has changed"))
            else:
                result = self._advance(context, _PATIENCE) if event.type == "TIMER" else {"RUNNING_MODAL"}
        finally:
            if result == {"RUNNING_MODAL"}:
                self._show_progress(context)
            else:
                self.cancel(context)
        return result

    def cancel(self, context: Any) -> None:
        """Closing a run that is not over takes it back."""
        if timer := vars(self).pop("_timer", None):
            self._work.close()
            context.window_manager.event_timer_remove(timer)
            context.workspace.status_text_set(None)
