"""The viewport preview. Its handlers exist only while it is on."""

from collections.abc import Callable
from typing import Any

import bpy

from ..curves.skip import Skip
from ..pipeline.preview import playing, preview
from ..pipeline.preview_paths import Trace
from ..tools.resample import Resample
from . import selection
from .preview_drawing import Arcs
from .properties import values_of

_EVENTS = ("depsgraph_update_post", "undo_post", "redo_post")


class _Overlay:
    def __init__(self, settings: Callable[[], Any]) -> None:
        self.settings = settings
        self.made_for: Any = None  # all that the trace depends on, but for the keys
        self.trace: Trace | None = None
        self.unkeyed: Callable[[], Any] = list
        self.arcs: Arcs | None = None
        self.why_blank = ""
        self.handle = bpy.types.SpaceView3D.draw_handler_add(self.draw, (), "WINDOW", "POST_VIEW")

    def on_event(self, scene: Any, depsgraph: Any = None) -> None:
        if not isinstance(depsgraph, bpy.types.Depsgraph) or depsgraph.id_type_updated("ACTION"):
            self.made_for = None

    def update(self, context: Any) -> None:
        target, scene, settings = selection.active_target(context), context.scene, self.settings()
        prefix = "frame_preview" if scene.use_preview_range else "frame"
        arguments = (
            Resample(**values_of(settings.resample, Resample)),
            "XYZ".index(settings.preview.axis),
            getattr(scene, f"{prefix}_start"),
            getattr(scene, f"{prefix}_end"),
        )
        wanted = target and (
            selection.named(target),
            target.rotation_mode,
            playing(target.id_data),
            arguments,
        )
        if self.made_for and self.made_for[0] == wanted and self.made_for[1] == self.unkeyed():
            return
        self.trace, self.arcs, self.unkeyed, self.why_blank = None, None, list, ""
        try:
            if not target:
                raise Skip("no object or bone is active.")
            self.trace, self.unkeyed = preview(target, *arguments)
        except Skip as skip:
            self.why_blank = str(skip)
        self.made_for = wanted, self.unkeyed()

    def draw(self) -> None:
        context: Any = bpy.context
        if not context.space_data.overlay.show_overlays:
            return
        self.update(context)
        if self.trace:
            self.arcs = self.arcs or Arcs(self.trace)
            pixel = context.preferences.system.ui_scale
            self.arcs.draw(selection.active_target(context), self.settings().preview, pixel)


_shown: list[_Overlay] = []


def is_shown() -> bool:
    return bool(_shown)


def why_blank() -> str:
    return _shown[0].why_blank if _shown else ""


def redraw() -> None:
    context: Any = bpy.context
    for window in context.window_manager.windows if _shown else ():
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                area.tag_redraw()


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
        bpy.types.SpaceView3D.draw_handler_remove(_shown.pop().handle, "WINDOW")
        for event in _EVENTS:
            if _on_event in (handlers := getattr(bpy.app.handlers, event)):
                handlers.remove(_on_event)
