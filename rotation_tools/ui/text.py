"""Labels that wrap, which Blender's do not."""

import re
from typing import Any

import blf

_MARGIN = 76  # pixels that the tabs, the scroll bar and a box's padding take from a sidebar
_ICON = 22


def _wrapped(layout: Any, context: Any, pieces: list[str], icon: str) -> None:
    scale = context.preferences.system.ui_scale
    blf.size(0, context.preferences.ui_styles[0].widget.points * scale)
    room = context.region.width - (_MARGIN + _ICON * (icon != "NONE")) * scale
    lines = [""]
    for piece in pieces:
        if lines[-1] and blf.dimensions(0, lines[-1] + piece.rstrip())[0] > room:
            lines.append("")
        lines[-1] += piece
    column = layout.column(align=True)
    column.scale_y = 0.85
    for number, line in enumerate(lines):
        column.label(
            text=line.rstrip(), icon=icon if number == 0 or icon == "NONE" else "BLANK1", translate=False
        )


def paragraph(layout: Any, context: Any, text: str, icon: str = "NONE") -> None:
    """`text` has to be translated already. Chinese may break after any character."""
    _wrapped(layout, context, re.findall(r"[\u3000-\u9fff][，。：；]?\s*|[^\s\u3000-\u9fff]+\s*", text), icon)


def phrases(layout: Any, context: Any, parts: list[str], icon: str) -> None:
    """A list that breaks only at its commas."""
    _wrapped(layout, context, [f"{part}, " for part in parts[:-1]] + parts[-1:], icon)
