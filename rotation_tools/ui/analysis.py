"""What Analyze found. It is looked at again after each tool and each undo, so the list has what is left."""

from dataclasses import dataclass
from typing import Any

import bpy

from .. import api
from ..live.redrawing import redraw
from ..start import start
from . import selection
from .settings import quietly, settings_of


@dataclass
class Analysis:
    report: api.Report
    names: list[tuple[str, str]]  # of its targets, because undo makes references stale
    reach: dict[str, Any]
    is_stale: bool = False

    def targets(self) -> list[Any]:
        return [target for names in self.names if (target := selection.by_name(*names))]

    def beside(self, finding: api.Finding) -> list[api.Finding]:
        """All findings of its object or bone."""
        return [
            each
            for each in self.report.findings
            if (each.object, each.bone) == (finding.object, finding.bone)
        ]


_kept: list[Analysis] = []


def recall() -> Analysis | None:
    return _kept[0] if _kept else None


def finding_at(index: int) -> api.Finding | None:
    return _kept[0].report.findings[index] if _kept and 0 <= index < len(_kept[0].report.findings) else None


def _fill_list(context: Any, findings: tuple[api.Finding, ...]) -> None:
    """Bones come worst first, each with its findings in the order of their frames."""
    settings, by_owner = settings_of(context), dict[tuple[str, str], list[int]]()
    rows, active = settings.findings, settings.finding
    open_name = rows[rows[active].heading].name if 0 <= active < len(rows) else None
    for index, finding in enumerate(findings):
        by_owner.setdefault((finding.object, finding.bone), []).append(index)
    rows.clear()
    for (item, bone), indices in by_owner.items():
        heading = len(rows)
        for index in (indices[0], *sorted(indices, key=lambda n: (findings[n].action, findings[n].frame))):
            row = rows.add()
            row.finding, row.heading = index, heading
            row.name = f"{item} {bone}" if len(rows) == heading + 1 else str(findings[index])
    with quietly():
        settings.finding = rows.find(open_name) if open_name else -1
    redraw()


def remember(context: Any, analysis: Analysis) -> None:
    _kept[:] = [analysis]
    _fill_list(context, analysis.report.findings)


def refresh() -> None:
    if analysis := recall():
        try:
            report = start(analysis.report.tool, analysis.targets(), **analysis.reach)
        except ValueError:  # it has grown past a limit
            forget()
        else:
            remember(bpy.context, Analysis(report, analysis.names, analysis.reach))


def mark_stale() -> None:
    """It is refreshed when a panel next shows it, so that undo is no slower where none does."""
    for analysis in _kept:
        analysis.is_stale = True
    if bpy.app.background:
        refresh()


def refresh_soon() -> None:
    """Drawing may not change data."""
    if _kept and _kept[0].is_stale and not bpy.app.timers.is_registered(refresh):
        bpy.app.timers.register(refresh)


def forget() -> None:
    _kept.clear()
    if bpy.app.timers.is_registered(refresh):
        bpy.app.timers.unregister(refresh)
