"""Operators, panels, menus and the overlay. Internal, but for the operators' names and options."""

import atexit
import sys
from typing import Any

import bpy

from ..channels.versions import CRASHES_AT_EXIT
from ..cli import run_in_blender
from ..live import watching
from . import (
    analysis,
    findings,
    findings_list,
    last_run,
    live,
    menus,
    operators,
    overlay,
    panels,
    rest_pose,
    settings,
    zh_hans,
)

_CLASSES = (
    *settings.CLASSES,
    *operators.CLASSES,
    *findings.CLASSES,
    *findings_list.CLASSES,
    *live.CLASSES,
    *rest_pose.CLASSES,
    *panels.CLASSES,
    *menus.CLASSES,
)
_commands: list[Any] = []


@bpy.app.handlers.persistent
def _on_load(*_: Any) -> None:
    overlay.hide()
    last_run.forget()
    analysis.forget()


@bpy.app.handlers.persistent
def _after_load(*_: Any) -> None:
    settings.restore()


@bpy.app.handlers.persistent
def _on_undo(*_: Any) -> None:
    last_run.forget()
    analysis.mark_stale()


_HANDLERS = (
    ("load_pre", _on_load),
    ("load_post", _after_load),
    ("undo_post", _on_undo),
    ("redo_post", _on_undo),
)


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    setattr(bpy.types.WindowManager, settings.NAME, bpy.props.PointerProperty(type=settings.Settings))
    menus.attach()
    watching.start(live.say)
    bpy.app.timers.register(settings.restore)  # Blender hides its data while it enables an add-on
    for event, handler in _HANDLERS:
        getattr(bpy.app.handlers, event).append(handler)
    bpy.app.translations.register(__name__, zh_hans.translations())
    _commands.append(bpy.utils.register_cli_command("rotation_tools", run_in_blender))


def unregister() -> None:
    if not _commands:
        return  # at exit, both `_let_go_of_bpy` and Blender may call this
    _on_load()
    bpy.utils.unregister_cli_command(_commands.pop())
    bpy.app.translations.unregister(__name__)
    for event, handler in _HANDLERS:
        getattr(bpy.app.handlers, event).remove(handler)
    watching.stop()
    if bpy.app.timers.is_registered(settings.restore):
        bpy.app.timers.unregister(settings.restore)
    menus.detach()
    delattr(bpy.types.WindowManager, settings.NAME)
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)


def _let_go_of_bpy() -> None:
    """Blender never frees a property group's class, and through its globals that would hold on to bpy."""
    unregister()
    package = __name__.rpartition(".")[0]
    for name, module in list(sys.modules.items()):
        if name.startswith(f"{package}."):
            vars(module).pop("bpy", None)


if CRASHES_AT_EXIT:
    atexit.register(_let_go_of_bpy)
