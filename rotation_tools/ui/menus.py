"""The Rotation submenu: in the animation editors' Key menus, and in the viewport's Animation menu for F3."""

from itertools import groupby
from typing import Any

import bpy

from ..tools import TOOLS
from .operators import tool_button
from .settings import settings_of

_MENUS = ("GRAPH_MT_key", "DOPESHEET_MT_key", "VIEW3D_MT_object_animation")


class ROTATION_TOOLS_MT_key(bpy.types.Menu):
    bl_label = "Rotation"

    def draw(self: Any, context: Any) -> None:
        origin = "KEYS" if context.area and context.area.type != "VIEW_3D" else "MENU"
        self.layout.operator_context = "INVOKE_DEFAULT"
        for nth, (_, tools) in enumerate(groupby(TOOLS.values(), key=lambda tool: tool.section)):
            if nth:
                self.layout.separator()
            for tool in tools:
                tool_button(self.layout, settings_of(context), tool.name, origin)


def _entry(self: Any, context: Any) -> None:
    self.layout.separator()
    self.layout.menu(ROTATION_TOOLS_MT_key.__name__)


def attach() -> None:
    for name in _MENUS:
        getattr(bpy.types, name).append(_entry)


def detach() -> None:
    for name in _MENUS:
        getattr(bpy.types, name).remove(_entry)


CLASSES = (ROTATION_TOOLS_MT_key,)
