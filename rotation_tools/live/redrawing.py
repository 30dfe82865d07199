"""Having Blender draw its editors again."""

from typing import Any

import bpy


def redraw(editor: str = "") -> None:
    """All areas, or those of one type."""
    context: Any = bpy.context
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            if editor in ("", area.type):
                area.tag_redraw()
