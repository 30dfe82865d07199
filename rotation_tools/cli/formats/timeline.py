"""The scene's frame rate and range, and its actions laid out for an exporter."""

import math
from typing import Any

import bpy
import numpy as np

from ...channels.action_usage import ActionUsage
from ...channels.keys import get_field, set_fields
from ...channels.versions import Clip, clips_in, play
from ...core.arrays import Array
from ...curves.curve import POINTS, SAME_FRAME, points
from ..errors import Refusal

MOST_EXPORTED_FRAMES = 200_000
_ON_A_FRAME = 0.004


def scene() -> Any:
    return bpy.context.scene


def frame_rate() -> float:
    render = scene().render
    return render.fps / render.fps_base


def set_frame_rate(rate: float) -> None:
    """A rate that a file's rounding has left next to a usual one becomes that one."""
    whole = max(1, round(rate))
    if whole > 32_767 or rate < 0.01:
        raise Refusal(f"its frame rate of {rate:g} is outside Blender's limits.")
    base = next((base for base in (1, 1.001) if math.isclose(whole / base, rate, rel_tol=2e-4)), whole / rate)
    scene().render.fps, scene().render.fps_base = whole, base


def keyed_curves() -> list[Any]:
    clips = (clip for action in bpy.data.actions for clip in clips_in(action))
    return [fcurve for clip in clips for fcurve in clip.fcurves if len(fcurve.keyframe_points)]


def on_frames(frames: Array) -> Array:
    """Files count in seconds, which leaves keys a hair off their frames."""
    return np.where(np.abs(frames - np.round(frames)) < _ON_A_FRAME, np.round(frames), frames)


def settle_keys(stretch: float = 1) -> None:
    """Stretch imported keys about frame 1, and put those that are next to a whole frame on it."""
    for fcurve in keyed_curves():
        frames = get_field(fcurve, "co")[:, 0].astype(np.float64)
        shifts = points(on_frames(1 + (frames - 1) * stretch) - frames, 0)
        if shifts.any():
            set_fields(fcurve, {name: get_field(fcurve, name) + shifts for name in POINTS})


def whole_frames(action: Any) -> tuple[int, int]:
    first, last = action.frame_range
    return math.floor(first + SAME_FRAME), math.ceil(last - SAME_FRAME)


def fit_frame_range() -> None:
    if ranges := [whole_frames(action) for action in bpy.data.actions]:
        scene().frame_start, scene().frame_end = (
            min(first for first, _ in ranges),
            max(last for _, last in ranges),
        )
        scene().frame_set(scene().frame_start)


def check_length() -> None:
    for action in bpy.data.actions:
        first, last = whole_frames(action)
        if last - first > MOST_EXPORTED_FRAMES:
            raise Refusal(
                f'"{action.name}" is {last - first:,} frames long, and the limit for formats that sample '
                f"every frame is {MOST_EXPORTED_FRAMES:,}. Write a .blend file."
            )


def clips_by_object() -> dict[Any, list[Clip]]:
    """The active clip comes first."""
    usage = ActionUsage()
    clips = {item: usage.clips(item, active_only=False) for item in scene().objects}
    return {item: [clip for clip in own if len(clip.fcurves)] for item, own in clips.items() if own}


def clear_nla(item: Any) -> Any:
    animation = item.animation_data or item.animation_data_create()
    animation.use_tweak_mode = False
    for track in list(animation.nla_tracks):
        animation.nla_tracks.remove(track)
    animation.use_nla, animation.action_influence, animation.action_blend_type = True, 1, "REPLACE"
    return animation


def one_strip_a_clip() -> list[str]:
    """Exporters pass over unassigned actions, muted strips and strips that share a track."""
    clips, arranged = clips_by_object(), False
    for item, own in clips.items():
        if item.library:
            continue
        tracks = item.animation_data.nla_tracks if item.animation_data else ()
        arranged |= any(len(track.strips) and not track.mute for track in tracks)
        animation = clear_nla(item)
        animation.action = None
        for clip in own:
            first = whole_frames(clip.action)[0]
            strip = animation.nla_tracks.new().strips.new(clip.action.name, first, clip.action)
            strip.name = clip.action.name
            play(strip, clip)
            strip.action_frame_start, strip.action_frame_end = whole_frames(clip.action)
    exported = {clip.action for own in clips.values() for clip in own}
    strays = [
        action.name
        for action in bpy.data.actions
        if action not in exported and not action.users - action.use_fake_user
    ]
    notes = ["Each action is written by itself: the format has no NLA to time and blend them."] * arranged
    return notes + [f'"{name}" belongs to no object, so it is not written.' for name in strays]
