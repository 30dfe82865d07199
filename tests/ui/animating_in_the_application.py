"""Run by the real Blender: an animator's day, by key presses. The last argument is a folder for its files."""

import sys
from pathlib import Path

import addon_utils
import bpy
import numpy as np
from mathutils import Euler

sys.path.append(str(Path(__file__).parents[1] / "support"))
from application import click, largest_area, module, play, press, there, until, window

live, analysis, operators = module("live.updating"), module("ui.analysis"), module("ui.operators")
POSES = {1: (0, 0, -40), 13: (-30, 20, -20), 25: (80, -40, 50), 49: (20, 10, -30)}


def settings():
    return bpy.context.window_manager.rotation_tools


def bone(name="head"):
    return bpy.data.objects["rig"].pose.bones[name]


def curves(action):
    return [curve for clip in module("channels.versions").slots_in(action) for curve in clip.fcurves]


def keys(kind):
    path = bone().path_from_id("rotation_quaternion")
    curve = next(each for each in curves(bone().id_data.animation_data.action) if each.data_path == path)
    return [key.co[0] for key in curve.keyframe_points if key.type == kind]


def is_up_to_date():
    tracks = list(live._live_in(live.ActionUsage(), bone().id_data.animation_data.action))
    return bool(tracks) and not any(track.was_edited for track in tracks)


def followed(poses):
    yield from until(lambda: keys("KEYFRAME") == poses and is_up_to_date())
    assert not keys("GENERATED")
    yield  # for Blender to play the new curves
    yield


def make_rig():
    addon_utils.enable("rigify", default_set=True)
    with there():
        bpy.ops.object.armature_basic_human_metarig_add()
        bpy.ops.pose.rigify_generate()
        bpy.ops.object.mode_set(mode="POSE")
        bpy.ops.pose.select_all(action="DESELECT")
    for frame, angles in POSES.items():
        for name in ("head", "chest"):
            bone(name).rotation_quaternion = Euler(np.radians(angles)).to_quaternion()
            bone(name).keyframe_insert("rotation_quaternion", frame=frame)
    module("channels.versions").selectable(bone()).select = True
    bone().id_data.data.bones.active = bone().bone
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = True
    bpy.context.scene.frame_set(36)


def posing_with_live():
    make_rig()
    settings().resample.method = "SQUAD"
    with there():
        settings().resample.live = True
    yield from followed([1, 13, 25, 49])

    bone("chest").rotation_quaternion = 0.5, 0.5, 0.5, 0.5  # not keyed
    yield from press("R", "X", "FOUR", "TWO", "RET")
    yield from followed([1, 13, 25, 36, 49])
    assert tuple(bone("chest").rotation_quaternion) == (0.5, 0.5, 0.5, 0.5)

    # Undoing a turn that was not keyed drops no other unkeyed pose.
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = False
    yield from press("R", "Y", "TWO", "RET")
    yield from press("Z", ctrl=True)
    yield from followed([1, 13, 25, 36, 49])
    assert tuple(bone("chest").rotation_quaternion) == (0.5, 0.5, 0.5, 0.5)

    largest_area().type = "DOPESHEET_EDITOR"
    yield from press("A", alt=True)
    yield from press("RIGHT_BRACKET", "G", "FOUR")
    for _ in range(10):
        yield
    assert window().modal_operators and not is_up_to_date()
    yield from press("RET")
    yield from followed([1, 13, 25, 40, 53])

    # One step back is the slide, and not our update.
    yield from press("Z", ctrl=True)
    yield from followed([1, 13, 25, 36, 49])
    yield from press("Z", ctrl=True, shift=True)
    yield from followed([1, 13, 25, 40, 53])

    shot = str(Path(sys.argv[-1], "shot.blend"))
    bpy.ops.wm.save_as_mainfile(filepath=shot)
    bpy.ops.wm.open_mainfile(filepath=shot, use_scripts=False)
    yield
    assert settings().resample.method == "SQUAD"
    with there():
        bpy.ops.screen.animation_play()
    bone().keyframe_insert("rotation_quaternion", frame=60)
    for _ in range(10):
        yield
    assert not is_up_to_date()
    with there():
        bpy.ops.screen.animation_cancel()
    yield from followed([1, 13, 25, 40, 53, 60])
    with there():
        settings().resample.live = False
    assert not live.live_state(bone()).options
    print("LIVE")


def make_capture(bones=40, frames=4000):
    """With a flip in each bone."""
    bpy.ops.wm.read_homefile(use_empty=True)
    rig = bpy.data.objects.new("rig", bpy.data.armatures.new("rig"))
    bpy.context.scene.collection.objects.link(rig)
    bpy.context.view_layer.objects.active = rig
    rig.select_set(True)
    with there():
        bpy.ops.object.mode_set(mode="EDIT")
        for number in range(bones):
            rig.data.edit_bones.new(str(number)).tail = number, 1, 0
        bpy.ops.object.mode_set(mode="OBJECT")
    for each in rig.pose.bones:
        each.keyframe_insert("rotation_quaternion", frame=0)
    times = np.arange(frames)
    poses = (
        module("core").from_euler(np.sin(times[:, None] / np.array([7, 11, 17])))
        * np.sign(99.5 - times)[:, None]
    )
    for curve in curves(rig.animation_data.action):
        curve.keyframe_points.add(frames - 1)
        curve.keyframe_points.foreach_set("co", np.column_stack([times, poses[:, curve.array_index]]).ravel())
        curve.update()
    with there():
        bpy.ops.ed.undo_push(message="Capture")


def all_points():
    points = []
    for curve in curves(bpy.data.actions[0]):
        points.append(np.empty(2 * len(curve.keyframe_points), dtype=np.float32))
        curve.keyframe_points.foreach_get("co", points[-1])
    return np.concatenate(points)


def invoked(tool, **options):
    with there():
        return getattr(bpy.ops.rotation_tools, tool)("INVOKE_DEFAULT", True, **options)


def mending_and_cancelling():
    make_capture()
    yield
    before = all_points()
    assert invoked("clean", **operators.panel_values(settings(), "clean", "PANEL")) == {"RUNNING_MODAL"}
    yield from until(lambda: not np.array_equal(all_points(), before))
    yield from press("ESC")
    yield from until(lambda: not window().modal_operators)
    assert np.array_equal(all_points(), before)
    print("CANCELLED")

    click("analyze")
    with there():
        settings().finding = 0
    click("fix_flips")
    analysis.refresh()
    assert len(analysis.recall().report.faults) == 39
    invoked("mend_all")
    yield from until(lambda: not window().modal_operators and not analysis.recall().report.faults)
    yield from press("Z", ctrl=True)
    assert analysis.recall().is_stale
    analysis.refresh()
    assert len(analysis.recall().report.faults) == 39
    print("MENDED")


def day():
    bpy.ops.wm.read_homefile(use_empty=True)
    yield
    yield from posing_with_live()
    yield from mending_and_cancelling()


play(day())
