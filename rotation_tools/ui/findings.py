"""The list of findings: going to one, and mending it."""

import math
from typing import Any

import bpy
from bpy.app.translations import pgettext_iface, pgettext_rpt, pgettext_tip

from .. import api
from ..channels.owners import Owner
from ..pipeline.findings import KINDS
from . import last_run, selection
from .operators import poll_mode, run_tool
from .settings import settings_of
from .text import paragraph

_AROUND_A_POP = 5  # frames


def _finding(index: int) -> api.Finding | None:
    run = last_run.recall()
    return run.report.findings[index] if run and 0 <= index < len(run.report.findings) else None


def _mending(finding: api.Finding) -> dict[str, Any]:
    """The options with which the finding's tool mends it, and as little else as may be."""
    options: dict[str, Any] = {
        "actions": [action for action in bpy.data.actions if action.name == finding.action]
    }
    margin = _AROUND_A_POP if finding.kind == "pop" else 0
    first, last = sorted((finding.scene_frame, finding.last_scene_frame))
    nearby = {"frames": "RANGE", "frame_start": first - margin, "frame_end": last + margin}
    special: dict[str, dict[str, Any]] = {
        "nla_flip": {"actions": "ALL"},
        "gimbal": {"mode": "BEST_EULER"},
        "spin": {"keep_spins": False, **nearby},
        "pop": nearby,
        "not_unit": {"timing": "EASED"},
    }
    return options | special.get(finding.kind, {})


class _FindingOperator:
    bl_options: Any = {"UNDO", "INTERNAL"}
    index: bpy.props.IntProperty(
        name="Finding", description="What was found, worst first", options={"SKIP_SAVE"}
    )
    report: Any

    @classmethod
    def poll(cls, context: Any) -> bool:
        return poll_mode(cls, context)

    def execute(self: Any, context: Any) -> Any:
        finding = _finding(self.index)
        target = finding and selection.by_name(finding.object, finding.bone)
        if not target:
            self.report({"WARNING"}, pgettext_rpt("That finding is out of date. Analyze again"))
            return {"CANCELLED"}
        return self.act(context, finding, target)


class ROTATION_TOOLS_OT_show_finding(_FindingOperator, bpy.types.Operator):
    bl_idname = "rotation_tools.show_finding"
    bl_label = "Show Finding"
    bl_description = "Click to select the bone and go to the frame"

    def act(self, context: Any, finding: api.Finding, target: Any) -> set[str]:
        if finding.action:
            context.scene.frame_set(round(finding.scene_frame))
        if target.id_data.visible_get():
            selection.select_only(context, target)
        else:
            self.report({"WARNING"}, pgettext_rpt("The object is hidden, so it can't be selected"))
        return {"FINISHED"}


class ROTATION_TOOLS_OT_mend_finding(_FindingOperator, bpy.types.Operator):
    bl_idname = "rotation_tools.mend_finding"
    bl_label = "Mend"
    bl_description = "Run the tool that mends this, on this object or bone alone"

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        finding = _finding(properties.index)
        return pgettext_tip(KINDS[finding.kind].advice if finding else cls.bl_description)

    def act(self, context: Any, finding: api.Finding, target: Any) -> set[str]:
        run = last_run.recall()
        if not run or not finding.tool:
            return {"CANCELLED"}
        report = run_tool(
            self, context, finding.tool, [Owner(target.id_data, finding.bone)], _mending(finding)
        )
        if report and report.changed:
            targets = [target for names in run.targets if (target := selection.by_name(*names))]
            last_run.remember(
                context, last_run.LastRun(api.analyze(targets, **run.reach), run.targets, run.reach)
            )
            return {"FINISHED"}
        for skipped in report.skipped if report else ():
            self.report({"WARNING"}, str(skipped))
        return {"CANCELLED"}


class ROTATION_TOOLS_UL_findings(bpy.types.UIList):
    def draw_item(  # type: ignore[override]
        self, context: Any, layout: Any, data: Any, item: Any, icon: int, active: Any, name: str, index: int
    ) -> None:
        if finding := _finding(index):
            text = f"{pgettext_iface(KINDS[finding.kind].label)}: {finding.bone or finding.object}"
            row = layout.row(align=True)
            row.label(text=text, icon="ERROR" if finding.is_fault else "INFO", translate=False)
            size = row.row()
            size.alignment = "RIGHT"
            size.label(text=f"{math.degrees(finding.angle):.0f}°" if finding.angle else "", translate=False)
            if finding.tool:
                row.operator(
                    "rotation_tools.mend_finding", text="", icon="MODIFIER", emboss=False
                ).index = index


def draw_findings(layout: Any, context: Any) -> None:
    settings = settings_of(context)
    rows = min(len(settings.findings), 5)
    layout.template_list(
        "ROTATION_TOOLS_UL_findings", "", settings, "findings", settings, "finding", rows=rows
    )
    finding = _finding(settings.finding)
    if finding is None:
        paragraph(layout, context, pgettext_iface("Click to select the bone and go to the frame"))
        return
    frames = dict.fromkeys(f"{frame:g}" for frame in (finding.scene_frame, finding.last_scene_frame))
    facts = {
        "Object": finding.object,
        "Bone": finding.bone,
        "Action": finding.action,
        "Frames": finding.action and " - ".join(frames),
        "Size": f"{math.degrees(finding.angle):.1f}°" if finding.angle else "",
        "Best Order": finding.detail,
    }
    column = layout.column(align=True)
    for label, value in facts.items():
        if value:
            split = column.split(factor=0.35)
            split.label(text=label)
            split.label(text=value, translate=False)
    paragraph(layout, context, pgettext_iface(KINDS[finding.kind].advice))
    if finding.tool:
        layout.operator("rotation_tools.mend_finding", icon="MODIFIER").index = settings.finding


CLASSES = (ROTATION_TOOLS_OT_show_finding, ROTATION_TOOLS_OT_mend_finding, ROTATION_TOOLS_UL_findings)
