"""Edits as an animator makes them, with the Dope Sheet's own operators."""

from contextlib import contextmanager

import bpy
from scenes import fcurves_of


@contextmanager
def editor(kind="DOPESHEET_EDITOR"):
    window = bpy.context.window_manager.windows[0]
    area = max(window.screen.areas, key=lambda area: area.width * area.height)
    area.type = kind
    region = next(region for region in area.regions if region.type == "WINDOW")
    with bpy.context.temp_override(window=window, area=area, region=region):
        yield


def select(owner, first, last):
    """The keys from one frame to another, as a box would."""
    for curve in fcurves_of(owner.action):
        curve.select = True
        for key in curve.keyframe_points:
            chosen = first - 0.01 < key.co[0] < last + 0.01
            key.select_control_point = key.select_left_handle = key.select_right_handle = chosen


def slide(owner, first, last, by):
    select(owner, first, last)
    with editor():
        bpy.ops.transform.transform(mode="TIME_TRANSLATE", value=(by, 0, 0, 0))


def scale(owner, first, last, factor):
    """About the first frame."""
    select(owner, first, last)
    bpy.context.scene.frame_set(round(first))
    with editor():
        bpy.ops.transform.transform(mode="TIME_SCALE", value=(factor, 0, 0, 0))


def duplicate(owner, first, last, by):
    select(owner, first, last)
    with editor():
        bpy.ops.action.duplicate()
        bpy.ops.transform.transform(mode="TIME_TRANSLATE", value=(by, 0, 0, 0))


def make_cyclic(owner):
    select(owner, 0, -1)
    with editor():
        bpy.ops.action.extrapolation_type(type="MAKE_CYCLIC")


def paste(owner, first, last, at, flipped=False):
    select(owner, first, last)
    bpy.context.scene.frame_set(round(at))
    with editor():
        bpy.ops.action.copy()
        bpy.ops.action.paste(offset="START", merge="MIX", flipped=flipped)


def delete(owner, first, last):
    select(owner, first, last)
    with editor():
        bpy.ops.action.delete()


def set_interpolation(owner, first, last, kind):
    select(owner, first, last)
    with editor():
        bpy.ops.action.interpolation_type(type=kind)


def set_handle_type(owner, first, last, kind):
    select(owner, first, last)
    with editor():
        bpy.ops.action.handle_type(type=kind)


def shape_handles(owner, frame, channel, reach, rise):
    """Free one channel's handles on a frame, and put both somewhere."""
    curve = owner.curves()[channel]
    key = next(key for key in curve.keyframe_points if abs(key.co[0] - frame) < 0.01)
    key.handle_left_type = key.handle_right_type = "FREE"
    key.handle_left = frame - reach, key.co[1] + rise / 2
    key.handle_right = frame + reach, key.co[1] + rise
    curve.update()
