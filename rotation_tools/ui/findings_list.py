"""The list of findings, by bone."""

import math
from typing import Any

import bpy
from bpy.app.translations import pgettext_iface

from ..api import Finding
from ..pipeline.report import shown_as, summary
from . import analysis
from .mending import is_safe
from .settings import settings_of

_ROWS = 6  # always, so that the buttons below stay where they are
_ALL_OPEN = 12  # rows. In a longer list, only the bone that was clicked shows its findings


def _frames(finding: Finding) -> str:
    ends = dict.fromkeys(f"{frame:g}" for frame in (finding.scene_frame, finding.last_scene_frame))
    return "–".join(ends) if shown_as(finding).has_frames else ""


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
            mender = "mend_all" if any(map(is_safe, own)) else ""
        else:
            # The frames come first, because they differ from row to row and a narrow sidebar cuts the rest.
            text = f"{_frames(finding).partition('–')[0]}  {pgettext_iface(shown_as(finding).label)}"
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
        lines = [pgettext_iface(shown_as(finding).label), ", ".join(filter(None, facts)), finding.action]
    column.scale_y = 0.8
    for line in lines:
        column.label(text=line, translate=False)


CLASSES = (ROTATION_TOOLS_UL_findings,)
