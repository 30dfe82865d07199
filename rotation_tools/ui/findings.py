"""The list of findings: going to one, and mending one or all."""

import math
from typing import Any

import bpy
from bpy.app.translations import pgettext_iface, pgettext_rpt, pgettext_tip
from bpy.props import BoolProperty, IntProperty

from ..api import Finding, Report
from ..channels.owners import Owner
from ..pipeline.findings import KINDS
from ..pipeline.mending import SAFE_KINDS, mending_options, moves_hand_keyed_poses, safe_runs
from ..pipeline.report import summary
from ..pipeline.start import steps_of
from . import analysis, last_run, selection, showing
from .running import Running, Work, poll_mode
from .settings import settings_of

_ROWS = 6  # always, so that the buttons below stay where they are
_ALL_OPEN = 12  # rows. In a longer list, only the bone that was clicked shows its findings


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
        last_run.remember(context, report)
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
        return pgettext_tip(KINDS[finding.kind].advice if finding else cls.bl_description)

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
        if not (
            (kept := analysis.recall()) and any(each.kind in SAFE_KINDS for each in kept.report.findings)
        ):
            cls.poll_message_set("Analyze has listed no flip or glitch")
            return False
        return poll_mode(cls, context)

    def invoke(self, context: Any, event: Any) -> Any:
        return self.start_modal(context)

    def work(self, context: Any) -> Work | str:
        kept, one = analysis.recall(), analysis.finding_at(self.index)
        assert kept
        findings = [
            each for each in (kept.beside(one) if one else kept.report.findings) if each.kind in SAFE_KINDS
        ]
        names = dict.fromkeys((each.object, each.bone) for each in findings)
        owners = [
            Owner(target.id_data, bone) for item, bone in names if (target := selection.by_name(item, bone))
        ]
        runs = [(tool, kept.reach | options) for tool, options in safe_runs(findings)]
        return steps_of(owners, runs) if runs else "Analyze has listed no flip or glitch"


class ROTATION_TOOLS_OT_close_findings(bpy.types.Operator):
    bl_idname = "rotation_tools.close_findings"
    bl_label = "Close the List"
    bl_description = "Close the List"
    bl_options = {"INTERNAL"}

    def execute(self, context: Any) -> Any:
        analysis.forget()
        return {"FINISHED"}


def _frames(finding: Finding) -> str:
    ends = dict.fromkeys(f"{frame:g}" for frame in (finding.scene_frame, finding.last_scene_frame))
    return "–".join(ends) if KINDS[finding.kind].has_frames else ""


def _is_open(settings: Any, heading: int) -> bool:
    rows, active = settings.findings, settings.finding
    return len(rows) <= _ALL_OPEN or (0 <= active < len(rows) and rows[active].heading == heading)


class ROTATION_TOOLS_UL_findings(bpy.types.UIList):
    def draw_item(  # type: ignore[override]
        self, context: Any, layout: Any, data: Any, item: Any, icon: int, active: Any, name: str, index: int
    ) -> None:
        kept, finding = analysis.recall(), analysis.finding_at(item.finding)
        if not kept or not finding:
            return
        row = layout.row(align=True)
        if item.heading == index:
            own, arrow = kept.beside(finding), "DOWNARROW_HLT" if _is_open(data, index) else "RIGHTARROW"
            count = sum(each.count if each.is_fault else 1 for each in own)
            row.label(text=f"{finding.bone or finding.object} ({count})", icon=arrow, translate=False)
            mender = "mend_all" if any(each.kind in SAFE_KINDS for each in own) else ""
        else:
            # The frames come first, because they differ from row to row and a narrow sidebar cuts the rest.
            text = f"{_frames(finding).partition('–')[0]}  {pgettext_iface(KINDS[finding.kind].label)}"
            row.label(text=text.strip(), icon="ERROR" if finding.is_fault else "DOT", translate=False)
            mender = "mend_finding" if finding.tool else ""
        if mender:
            row.operator(
                f"rotation_tools.{mender}", text="", icon="MODIFIER", emboss=False
            ).index = item.finding

    def filter_items(self, context: Any, data: Any, propname: Any) -> Any:
        wanted = self.filter_name.lower()
        shown = (
            wanted in row.name.lower() if wanted else row.heading == index or _is_open(data, row.heading)
            for index, row in enumerate(data.findings)
        )
        return [self.bitflag_filter_item * is_shown for is_shown in shown], []


def draw_findings(layout: Any, context: Any) -> None:
    """Its height does not change while there is a list."""
    settings, kept = settings_of(context), analysis.recall()
    if not kept:
        return
    analysis.refresh_soon()
    row = layout.row(align=True)
    row.label(text=", ".join(summary(kept.report, pgettext_iface)[:-1]), translate=False)
    row.operator("rotation_tools.close_findings", text="", icon="X", emboss=False)
    layout.operator("rotation_tools.mend_all", icon="MODIFIER")
    layout.template_list(
        "ROTATION_TOOLS_UL_findings", "", settings, "findings", settings, "finding", rows=_ROWS, maxrows=_ROWS
    )
    rows, column = settings.findings, layout.column(align=True)
    finding = (
        analysis.finding_at(rows[settings.finding].finding) if 0 <= settings.finding < len(rows) else None
    )
    lines = [pgettext_iface("Click a row to go there") if len(rows) else "", "", ""]
    if finding:
        facts = (
            _frames(finding),
            f"{math.degrees(finding.angle):.0f}°" if finding.angle else "",
            finding.detail,
        )
        lines = [pgettext_iface(KINDS[finding.kind].label), ", ".join(filter(None, facts)), finding.action]
    column.scale_y = 0.8
    for line in lines:
        column.label(text=line, translate=False)


CLASSES = (
    ROTATION_TOOLS_OT_show_finding,
    ROTATION_TOOLS_OT_mend_finding,
    ROTATION_TOOLS_OT_mend_all,
    ROTATION_TOOLS_OT_close_findings,
    ROTATION_TOOLS_UL_findings,
)
