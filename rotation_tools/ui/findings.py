"""What a click on a finding does: going to it, and mending one or all."""

from typing import Any

import bpy
from bpy.app.translations import pgettext_iface, pgettext_rpt, pgettext_tip
from bpy.props import BoolProperty, IntProperty

from ..api import Finding, Report
from ..channels.owners import Owner
from ..pipeline.report import shown_as
from ..start import steps_of
from . import analysis, last_run, selection, showing
from .mending import is_safe, mending_options, moves_hand_keyed_poses, safe_runs
from .running import Running, Work, poll_mode


def _index() -> Any:
    return IntProperty(
        name="Finding", description="What was found, worst first", default=-1, options={"SKIP_SAVE"}
    )


def _found(index: int) -> tuple[Finding, Any] | None:
    finding = analysis.finding_at(index)
    target = finding and selection.by_name(finding.object, finding.bone)
    return (finding, target) if finding and target else None


class _FindingOperator:
    bl_options: Any = {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return poll_mode(cls, context)


class _Mending(_FindingOperator, Running):
    def finished(self, context: Any, report: Report) -> set[str]:
        last_run.remember(report)
        analysis.refresh()
        return {"FINISHED"} if report.changed else {"CANCELLED"}


class ROTATION_TOOLS_OT_show_finding(_FindingOperator, bpy.types.Operator):
    bl_idname = "rotation_tools.show_finding"
    bl_label = "Show Finding"
    bl_description = "Click to select the bone and go to the frame"
    index: _index()

    def execute(self, context: Any) -> Any:
        if not (found := _found(self.index)):
            self.report({"WARNING"}, pgettext_rpt("That finding is out of date. Analyze again"))
            return {"CANCELLED"}
        showing.show(context, *found)
        if not found[1].id_data.visible_get():
            self.report({"WARNING"}, pgettext_rpt("The object is hidden, so it can't be selected"))
        return {"FINISHED"}


class ROTATION_TOOLS_OT_mend_finding(_Mending, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "rotation_tools.mend_finding"
    bl_label = "Mend"
    bl_description = "Run the tool that mends this, on this object or bone alone"
    index: _index()
    moves_poses: BoolProperty(name="Move Poses", options={"SKIP_SAVE"})

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        finding = analysis.finding_at(properties.index)
        return pgettext_tip(shown_as(finding).advice if finding else cls.bl_description)

    def _needs_asking(self) -> bool:
        found = _found(self.index)
        return bool(
            found
            and not self.moves_poses
            and moves_hand_keyed_poses(found[0], Owner(found[1].id_data, found[0].bone))
        )

    def invoke(self, context: Any, event: Any) -> Any:
        if not self._needs_asking():
            return self.start_modal(context)
        self.moves_poses, message = True, pgettext_iface("This moves poses that were keyed by hand")
        return context.window_manager.invoke_confirm(
            self, event, message=message, confirm_text=pgettext_iface("Move Poses"), icon="WARNING"
        )

    def work(self, context: Any) -> Work | str:
        if not (found := _found(self.index)) or not found[0].tool:
            return "That finding is out of date. Analyze again"
        if self._needs_asking():
            return "This moves poses that were keyed by hand"
        finding, target = found
        return steps_of([Owner(target.id_data, finding.bone)], [(finding.tool, mending_options(finding))])


class ROTATION_TOOLS_OT_mend_all(_Mending, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "rotation_tools.mend_all"
    bl_label = "Mend All"
    bl_description = "Mend all flips and glitches in the list, whatever is selected. No hand-keyed pose moves"
    index: _index()  # a finding, to keep to its object or bone

    @classmethod
    def poll(cls, context: Any) -> bool:
        if not ((kept := analysis.recall()) and any(map(is_safe, kept.report.findings))):
            cls.poll_message_set("Analyze has listed no flip or glitch")
            return False
        return poll_mode(cls, context)

    def invoke(self, context: Any, event: Any) -> Any:
        return self.start_modal(context)

    def work(self, context: Any) -> Work | str:
        kept, one = analysis.recall(), analysis.finding_at(self.index)
        assert kept
        findings = [each for each in (kept.beside(one) if one else kept.report.findings) if is_safe(each)]
        names = dict.fromkeys((each.object, each.bone) for each in findings)
        owners = [
            Owner(target.id_data, bone) for item, bone in names if (target := selection.by_name(item, bone))
        ]
        runs = [(tool, options | kept.reach) for tool, options in safe_runs(findings)]
        return steps_of(owners, runs) if runs else "Analyze has listed no flip or glitch"


class ROTATION_TOOLS_OT_close_findings(bpy.types.Operator):
    bl_idname = "rotation_tools.close_findings"
    bl_label = "Close the List"
    bl_description = "Close the List"
    bl_options = {"INTERNAL"}

    def execute(self, context: Any) -> Any:
        analysis.forget()
        return {"FINISHED"}


CLASSES = (
    ROTATION_TOOLS_OT_show_finding,
    ROTATION_TOOLS_OT_mend_finding,
    ROTATION_TOOLS_OT_mend_all,
    ROTATION_TOOLS_OT_close_findings,
)
