"""Labels that wrap, which Blender's do not."""

import re
from typing import Any

import blf

_MARGIN = 62  # pixels that the tabs, the scroll bar and a panel's padding take from a sidebar
_ICON = 22


def paragraph(layout: Any, context: Any, text: str, icon: str = "NONE") -> None:
    """`text` has to be translated already."""
    scale = context.preferences.system.ui_scale
    blf.size(0, context.preferences.ui_styles[0].widget.points * scale)
    room = context.region.width - (_MARGIN + _ICON * (icon != "NONE")) * scale
    lines = [""]
    # Chinese may break after any character.
    for word in re.findall(r"[\u3000-\u9fff][，。：；]?\s*|[^\s\u3000-\u9fff]+\s*", text):
        if lines[-1] and blf.dimensions(0, lines[-1] + word.rstrip())[0] > room:
            lines.append("")
        lines[-1] += word
    column = layout.column(align=True)
    column.scale_y = 0.85
    for number, line in enumerate(lines):
        column.label(
            text=line.rstrip(), icon=icon if number == 0 or icon == "NONE" else "BLANK1", translate=False
        )
