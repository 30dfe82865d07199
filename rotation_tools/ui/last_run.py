"""The latest report, kept for the panels so that drawing them never looks at the animation."""

from dataclasses import dataclass, field
from typing import Any

from ..api import Report
from .settings import settings_of


@dataclass(frozen=True)
class LastRun:
    report: Report
    # To analyze the same again. Names, because undo makes references stale.
    targets: list[tuple[str, str]] = field(default_factory=list)
    reach: dict[str, Any] = field(default_factory=dict)


_kept: list[LastRun] = []


def recall() -> LastRun | None:
    return _kept[0] if _kept else None


def remember(context: Any, run: LastRun) -> None:
    _kept[:] = [run]
    settings = settings_of(context)
    settings.findings.clear()
    settings.finding = -1
    for finding in run.report.findings:
        settings.findings.add().name = str(finding)
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            area.tag_redraw()


def forget() -> None:
    _kept.clear()
