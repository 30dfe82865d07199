"""Watching for edits to live tracks. The handlers that do so exist only while the file has such a track."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import bpy

from ..channels.records import has_live_tracks
from ..channels.unkeyed_poses import unkeyed_poses_kept
from ..pipeline.report import Skipped
from .redrawing import redraw
from .updating import follow_edits, keyed_poses, players_of

_PAUSE = 0.05  # seconds between looks at whether the animator has let go
# Other add-ons keep modal operators running for good, so only those that hold on to keys or poses count.
_DRAGS = ("TRANSFORM", "GRAPH", "ACTION", "NLA", "ANIM", "POSE", "POSELIB", "GIZMOGROUP", "ROTATION_TOOLS")


@dataclass
class _State:
    say: Callable[[Skipped], None] | None = None  # None while the add-on is off
    runs: int = 0  # under way, which edit curves themselves
    edited: set[int] = field(default_factory=set)  # the `session_uid`s of actions
    stuck: list[Skipped] = field(default_factory=list)
    keyed_before_undo: int | None = None


_state = _State()


def stuck_tracks() -> list[Skipped]:
    """The live tracks that could not be redone at the last try."""
    return _state.stuck


def _holds_a_field(window: Any) -> bool:
    """A field in the Graph Editor's sidebar points right at a key, which must not go away under it."""
    for area in window.screen.areas:
        for region in area.regions:
            if area.type == "GRAPH_EDITOR" and region.type == "UI":
                context: Any = bpy.context
                operators: Any = bpy.ops
                with context.temp_override(window=window, area=area, region=region):
                    if operators.ui.reset_default_button.poll():
                        return True
    return False


def _is_busy() -> bool:
    context: Any = bpy.context
    for window in context.window_manager.windows:
        dragging = any(each.bl_idname.partition("_OT_")[0] in _DRAGS for each in window.modal_operators)
        if dragging or window.screen.is_animation_playing or _holds_a_field(window):
            return True
    return bool(_state.runs) or bpy.app.is_job_running("RENDER") or context.window_manager.is_interface_locked


def _catch_up() -> None:
    wanted, _state.edited = _state.edited, set()
    actions = [each for each in _live_actions() if each.session_uid in wanted]
    if not actions:
        return
    with paused():
        report = follow_edits(actions)
    if report:
        redraw()  # a sidebar's fields still point at the old keys
    skipped, names = report.skipped if report else (), {action.name for action in actions}
    for each in skipped:
        if each not in _state.stuck and _state.say:
            _state.say(each)
    _state.stuck = [*skipped, *(each for each in _state.stuck if each.action not in names)]


def _when_idle() -> float | None:
    if _is_busy():
        return _PAUSE
    _catch_up()
    return None


def _look_at(actions: set[int]) -> None:
    _state.edited |= actions
    if not _state.edited or _state.runs:
        return
    if bpy.app.background:
        _catch_up()  # no timer runs without a window
    elif not bpy.app.timers.is_registered(_when_idle):
        bpy.app.timers.register(_when_idle, first_interval=_PAUSE)


def _on_update(scene: Any, depsgraph: Any) -> None:
    if not _state.runs and depsgraph.mode == "VIEWPORT" and depsgraph.id_type_updated("ACTION"):
        blocks = (update.id.original for update in depsgraph.updates)
        _look_at({block.session_uid for block in blocks if isinstance(block, bpy.types.Action)})


def _look_at_all(*_: Any) -> None:
    if not _state.runs:
        _state.edited |= {action.session_uid for action in _live_actions()}
        _catch_up()


def _live_actions() -> list[Any]:
    return [action for action in bpy.data.actions if not action.library and has_live_tracks(action)]


def _listen(events: dict[str, Any], wanted: bool) -> None:
    for event, handler in events.items():
        handlers = getattr(bpy.app.handlers, event, [])
        if wanted and handler not in handlers:
            handlers.append(handler)
        elif not wanted and handler in handlers:
            handlers.remove(handler)


# A saved file is to play without the add-on.
_WHILE_LIVE: dict[str, Any] = {"depsgraph_update_post": _on_update, "save_pre": _look_at_all}
if bpy.app.background:  # a script goes from an edit to another frame with no update in between
    _WHILE_LIVE["frame_change_pre"] = _look_at_all


def refresh() -> None:
    """Start or stop watching, after live tracks may have come or gone."""
    names = {action.name for action in _live_actions()} if _state.say else set()
    _state.stuck = [each for each in _state.stuck if each.action in names]
    _listen(_WHILE_LIVE, bool(names))


@bpy.app.handlers.persistent
def _on_other_data(*_: Any) -> None:
    """An undo step is made before the in-betweens follow, so they have to follow again."""
    refresh()
    if _state.say and not bpy.app.background:
        _look_at({action.session_uid for action in _live_actions()})


@bpy.app.handlers.persistent
def _before_undo(*_: Any) -> None:
    _state.keyed_before_undo = keyed_poses(actions) if (actions := _live_actions()) else None


@bpy.app.handlers.persistent
def _after_undo(*_: Any) -> None:
    """Where only our update was undone, Blender plays the action again for that, and drops unkeyed poses."""
    actions = _live_actions()
    if actions and keyed_poses(actions) == _state.keyed_before_undo:
        with paused(), unkeyed_poses_kept(players_of(actions)):
            pass
    _on_other_data()


_ALWAYS = {
    **dict.fromkeys(("load_post", "blend_import_post"), _on_other_data),
    **dict.fromkeys(("undo_pre", "redo_pre"), _before_undo),
    **dict.fromkeys(("undo_post", "redo_post"), _after_undo),
}


@contextmanager
def paused() -> Iterator[None]:
    """Around a run."""
    _state.runs += 1
    try:
        yield
    finally:
        _state.runs -= 1
        refresh()


def start(say: Callable[[Skipped], None]) -> None:
    """`say` is told once of each track that can't be redone."""
    _state.say = say
    _listen(_ALWAYS, True)
    if hasattr(bpy.data, "actions"):
        refresh()
    else:  # Blender hides its data while it enables an add-on
        bpy.app.timers.register(_on_other_data)


def stop() -> None:
    _state.say, _state.stuck = None, []
    _listen(_ALWAYS | _WHILE_LIVE, False)
    for timer in (_when_idle, _on_other_data):
        if bpy.app.timers.is_registered(timer):
            bpy.app.timers.unregister(timer)
