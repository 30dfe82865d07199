"""The Rotation submenu of the animation editors' Key menus."""

from typing import Any

import bpy

from ..tools import TOOLS
from .operators import tool_button
from .settings import settings_of

_KEY_MENUS = ("GRAPH_MT_key", "DOPESHEET_MT_key")


class ROTATION_TOOLS_MT_key(bpy.types.Menu):
    bl_label = "Rotation"

    def draw(self, context: Any) -> None:
        for tool in TOOLS:
            tool_button(self.layout, settings_of(context), tool)


def _entry(self: Any, context: Any) -> None:
    self.layout.separator()
    self.layout.menu(ROTATION_TOOLS_MT_key.__name__)


def attach() -> None:
    for name in _KEY_MENUS:
        getattr(bpy.types, name).append(_entry)


def detach() -> None:
    for name in _KEY_MENUS:
        getattr(bpy.types, name).remove(_entry)


CLASSES = (ROTATION_TOOLS_MT_key,)
