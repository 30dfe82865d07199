"""The latest report, kept for the panels so that drawing them never looks at the animation."""

from ..api import Report
from ..live.redrawing import redraw

_kept: list[Report] = []


def recall() -> Report | None:
    return _kept[0] if _kept else None


def remember(report: Report) -> None:
    _kept[:] = [report]
    redraw()


def forget() -> None:
    _kept.clear()
