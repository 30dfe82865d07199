"""The viewport preview. Its handlers exist only while it is on."""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.app.translations import pgettext_iface

from ..curves.skip import Reason
from ..live import redrawing
from ..preview.reading import TOOL, Preview, playing, previews
from . import selection
from .preview_drawing import draw_arcs, draw_caption
from .properties import tool_values

_EVENTS = ("depsgraph_update_post", "undo_post", "redo_post")
_BLOCK = 100  # frames that are traced at once, so that playback seldom has to
_MOST_TARGETS = 200


class _Overlay:
    def __init__(self, settings: Callable[[], Any]) -> None:
        self.settings = settings
        self.made_for: Any = None  # all that the previews depend on, but for the keys
        self.previews: list[Preview | Reason] = []
        self.handles = [
            bpy.types.SpaceView3D.draw_handler_add(self.draw, (), "WINDOW", "POST_VIEW"),
            bpy.types.SpaceView3D.draw_handler_add(self.draw_caption, (), "WINDOW", "POST_PIXEL"),
        ]

    def on_event(self, scene: Any, depsgraph: Any = None) -> None:
        if not isinstance(depsgraph, bpy.types.Depsgraph) or depsgraph.id_type_updated("ACTION"):
            self.made_for = None

    def update(self, context: Any, targets: list[Any]) -> None:
        settings = self.settings()
        start, reach = context.scene.frame_current // _BLOCK * _BLOCK, settings.preview.frames
        options = TOOL.options(**tool_values(settings, TOOL.name))
        arguments: Any = options, settings.preview.axis, start - reach, start + _BLOCK + reach
        timing = [playing(item) for item in dict.fromkeys(target.id_data for target in targets)]
        wanted = [(selection.named(target), target.rotation_mode) for target in targets], timing, arguments
        pairs = zip(self.previews, targets, strict=False)
        if self.made_for != wanted or not all(isinstance(a, Reason) or a.is_current(b) for a, b in pairs):
            self.made_for, self.previews = wanted, previews(targets, *arguments)

    def draw(self) -> None:
        context: Any = bpy.context
        if not context.space_data.overlay.show_overlays:
            return
        targets, settings = selection.targets(context, "SELECTED")[:_MOST_TARGETS], self.settings().preview
        self.update(context, targets)
        for preview, target in zip(self.previews, targets, strict=True):
            if isinstance(preview, Preview):
                ends = (context.scene.frame_current + way * settings.frames for way in (-1, 1))
                first, last = sorted(map(preview.play.to_action, ends))
                draw_arcs(preview.trace, first, last, target, settings, context.preferences.system.ui_scale)

    def draw_caption(self) -> None:
        context: Any = bpy.context
        if context.space_data.overlay.show_overlays and not self.why_blank():
            text = pgettext_iface("Own rotation, without parents or constraints")
            draw_caption(text, context.region, context.preferences.system.ui_scale)

    def why_blank(self) -> Reason | None:
        reasons = [each for each in self.previews if isinstance(each, Reason)]
        if len(reasons) < len(self.previews):
            return None
        return reasons[0] if reasons else Reason("no object or bone is selected.")


_shown: list[_Overlay] = []


def is_shown() -> bool:
    return bool(_shown)


def why_blank() -> Reason | None:
    return _shown[0].why_blank() if _shown else None


def redraw() -> None:
    if _shown:
        redrawing.redraw("VIEW_3D")


def _on_event(*arguments: Any) -> None:
    _shown[0].on_event(*arguments)


def show(settings: Callable[[], Any]) -> None:
    if not _shown:
        _shown.append(_Overlay(settings))
        for event in _EVENTS:
            getattr(bpy.app.handlers, event).append(_on_event)
        redraw()


def hide() -> None:
    if _shown:
        redraw()
        for handle in _shown.pop().handles:
            bpy.types.SpaceView3D.draw_handler_remove(handle, "WINDOW")
        for event in _EVENTS:
            if _on_event in (handlers := getattr(bpy.app.handlers, event)):
                handlers.remove(_on_event)
