"""The latest report, kept for the panels so that drawing them never looks at the animation."""

from typing import Any

from ..api import Report

_kept: list[Report] = []


def recall() -> Report | None:
    return _kept[0] if _kept else None


def redraw(context: Any) -> None:
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            area.tag_redraw()


def remember(context: Any, report: Report) -> None:
    _kept[:] = [report]
    redraw(context)


def forget() -> None:
    _kept.clear()
