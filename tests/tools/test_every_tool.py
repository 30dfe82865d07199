"""What holds for all the tools that write."""

import bpy
import numpy as np
import pytest
from scenes import (
    SLOTTED,
    Animated,
    apart,
    assign,
    capture,
    fcurves_of,
    needs_slots,
    new_object,
    new_rig,
    ops,
    q,
    snapshot,
)

from rotation_tools import api

RUNS = {
    "fix_flips": {},
    **{f"resample {method}": {"method": method, "output": "BAKE"} for method in ("SLERP", "SQUAD")},
    **{f"resample {method}": {"method": method} for method in ("NLERP", "BEZIER", "SPLINE", "SCREW")},
    "resample eased": {"timing": "EASED"},
    "convert_mode": {"mode": "ZXY"},
    "reduce": {"tolerance": 0.05},
    "reduce within a distance": {"tolerance": 0.05, "distance": 1},
    "smooth": {},
    "mend_glitches": {},
    "close_loop": {},
    "clean": {"width": 1},
    "offset": {"rotation": (0.3, 0.2, 0.1)},
    "change_axes": {"preset": "MIRROR_X"},
}
FRAMES = range(1, 40)
tool_under_test = []


class Tool:
    def __init__(self, run):
        self.name, self.options = run.split()[0], RUNS[run]

    def __call__(self, targets, **more):
        return getattr(api, self.name)(targets, **self.options, **more)

    def click(self, *arguments, **more):
        return getattr(ops, self.name)(*arguments, **self.options, **more)


@pytest.fixture(params=RUNS)
def tool(request):
    tool_under_test[:] = [request.param]
    return Tool(request.param)


def animate(owner, **how):
    """Keys that give every tool something to do."""
    poses = {frame: pose * (-1 if frame > 20 else 1) for frame, pose in capture(39).items() if frame % 2}
    if tool_under_test == ["mend_glitches"]:
        poses = {frame: pose * (-1 if frame > 20 else 1) for frame, pose in capture(39).items()} | {
            15: q(170)
        }
    return owner.key("QUATERNION", poses, **how)


def result_of(tool):
    """What the tool makes of `animate` on a plain object."""
    plain = animate(Animated(new_object("Plain")))
    assert tool(plain.target).changed
    motion = plain.played(FRAMES)
    bpy.data.actions.remove(plain.action)
    bpy.data.objects.remove(plain.object)
    return motion


def test_bone_names_stay_text(empty_file, tool):
    plain = [animate(Animated(bone)) for bone in new_rig("Plain", list("abcd")).pose.bones]
    assert len(tool([bone.target for bone in plain]).changed) == 4
    rights = [bone.shown(FRAMES) for bone in plain]
    bpy.data.objects.remove(plain[0].object)
    bones = [animate(Animated(bone)) for bone in new_rig("Rig", ['a"b', "a\\b", "x].y", "左腕"]).pose.bones]
    assert tool.click() == {"FINISHED"}
    for bone, right in zip(bones, rights, strict=True):
        assert apart(bone.shown(FRAMES), right) < 1e-3


def test_curves_in_no_group(owner, tool):
    action = animate(owner).action
    curves = action.layers[0].strips[0].channelbags[0].fcurves if SLOTTED else action.fcurves
    for grouped in owner.curves():
        path, index = grouped.data_path, grouped.array_index
        points = [tuple(key.co) for key in grouped.keyframe_points]
        curves.remove(grouped)
        curve = curves.new(path, index=index)
        for point in points:
            curve.keyframe_points.insert(*point)
    assert len(tool(owner.target).changed) == 1 and not any(curve.group for curve in owner.curves())
    assert apart(owner.played(FRAMES), result_of(tool)) < 1e-3


def test_curves_of_a_deleted_bone(empty_file, tool):
    rig = new_rig("Rig", ["stays", "goes"])
    for bone in rig.pose.bones:
        animate(Animated(bone))
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones.remove(rig.data.edit_bones["goes"])
    bpy.ops.object.mode_set(mode="POSE")
    report = tool(rig.pose.bones)
    assert [change.bone for change in report.changed] == ["stays"]
    assert [(each.bone, "no such bone" in each.reason) for each in report.skipped] == [("goes", True)]


@needs_slots
def test_only_the_slot_asked_for(cube, tool):
    animate(cube)
    other = Animated(new_object("Other"))
    other.object.animation_data_create().action = cube.action
    other.object.animation_data.action_slot = cube.action.slots.new("OBJECT", "Other")
    before = animate(other).values(FRAMES)
    assert [change.object for change in tool(cube.target).changed] == ["Cube"]
    assert np.array_equal(other.values(FRAMES), before)


def test_shared_slot_is_done_once(cube, tool):
    right = result_of(tool)
    other = Animated(new_object("Other"))
    other.target.rotation_mode = "QUATERNION"
    assign(other.object, animate(cube).action)
    assert len(tool([cube.target, other.target]).changed) == 1
    assert apart(cube.shown(FRAMES), right) < 1e-3 and apart(other.shown(FRAMES), right) < 1e-3


def test_curves_with_no_effect_are_reported(owner, tool):
    animate(owner).target.rotation_mode = "ZXY"
    if tool.name == "convert_mode":  # which makes them play again, unless others do
        owner.key("ZXY", {1: 0})
    before = snapshot()
    report = tool(owner.target)
    assert "no effect" in " ".join(map(str, (*report.skipped, *report.findings))) and snapshot() == before


def test_delta_is_a_track_of_its_own(cube, tool):
    animate(cube)
    animate(cube, prop="delta_rotation_quaternion")
    changed = [change.property for change in tool(cube.target).changed]
    assert [prop.startswith("delta") for prop in sorted(changed)] == (
        [False] if tool.name == "offset" else [True, False]
    )


def _keyed_mode(owner, folder):
    owner.target.keyframe_insert("rotation_mode", frame=1)


def _driver(owner, folder):
    owner.target.driver_add("rotation_quaternion", 1).driver.expression = "0.1"


def _locked(owner, folder):
    owner.curves()[1].lock = True


def _muted(owner, folder):
    owner.curves()[1].mute = True


def _linked(owner, folder):
    bpy.data.libraries.write(str(folder / "library.blend"), {owner.action})
    bpy.data.actions.remove(owner.action)
    with bpy.data.libraries.load(str(folder / "library.blend"), link=True) as (available, wanted):
        wanted.actions = available.actions
    assign(owner.object, wanted.actions[0])


def _sampled(owner, folder):
    owner.curves()[1].convert_to_samples(1, 39)


def _noise(owner, folder):
    owner.curves()[1].modifiers.new("NOISE")


@pytest.mark.parametrize(
    ("obstacle", "cause"),
    [
        (_keyed_mode, "mode is keyed"),
        (_driver, "driver"),
        (_locked, "locked"),
        (_muted, "muted"),
        (_linked, "linked"),
        (_sampled, "sampled points"),
        (_noise, "Noise modifier"),
    ],
)
def test_obstacle_is_right_or_skipped_with_its_reason(owner, tool, obstacle, cause, tmp_path):
    obstacle(animate(owner), tmp_path)
    before, motion = snapshot(), owner.shown(range(1, 20))
    report = tool(owner.target)
    if tool.name == "convert_mode" and cause in ("locked", "muted"):
        assert owner.mode == "ZXY" and apart(owner.shown(range(1, 20)), motion) <= 0.1
    else:
        assert [cause in each.reason for each in report.skipped] == [True] and snapshot() == before


def test_range_means_scene_frames_in_tweak_mode(owner, tool):
    if tool.name == "convert_mode":
        pytest.skip("Convert Mode has no range")
    twin = animate(Animated(new_object("Twin")))
    strip = animate(owner).push_down(50, scale=2)
    animation = owner.object.animation_data
    animation.nla_tracks.active, strip.select = animation.nla_tracks[0], True
    animation.use_tweak_mode = True
    assert owner.action == strip.action
    assert tool(owner.target, frames="RANGE", frame_start=70, frame_end=110).changed
    tool(twin.target, frames="RANGE", frame_start=11, frame_end=31)
    assert owner.frames() == twin.frames() and apart(owner.played(FRAMES), twin.played(FRAMES)) < 1e-3


def test_motion_outside_a_range_stays(owner, tool):
    if tool.name == "convert_mode":
        pytest.skip("Convert Mode has no range")
    outside = np.append(np.arange(1, 9.1, 0.25), np.arange(33, 40, 0.25))
    before = animate(owner).played(outside)
    assert tool(owner.target, frames="RANGE", frame_start=11, frame_end=31).changed
    assert apart(owner.played(outside), before) < 1e-3


@pytest.mark.parametrize("loops", [False, True])
def test_range_leaves_the_ends_of_a_track_with_an_unkeyed_channel(owner, tool, loops):
    if tool.name == "convert_mode":
        pytest.skip("Convert Mode has no range")
    poses = {frame: (4 * frame + 9 * (frame % 4), 30 * np.sin(frame), 0) for frame in range(3, 40, 3)}
    owner.key("XYZ", poses, index=0).key("XYZ", poses, index=1)
    if loops:
        owner.loop()
    outside = range(31, 39) if loops else (-5, 0, 2, *range(31, 45))
    before = owner.played(outside)
    assert not tool(owner.target, frames="RANGE", frame_start=3, frame_end=21).skipped
    assert apart(owner.played(outside), before) < 1e-3


def test_nothing_selected_or_keyed_is_cancelled_and_says_why(cube, tool, capfd):
    if tool.name != "convert_mode":
        assert tool.click() == {"CANCELLED"} and "Nothing here is keyed" in "".join(capfd.readouterr())
    animate(cube).object.select_set(False)
    assert tool.click() == {"CANCELLED"} and "Select an object" in "".join(capfd.readouterr())


def test_only_selected_bones_are_done(empty_file, tool):
    rig = new_rig("Rig", ["a", "b"])
    chosen, other = (animate(Animated(bone)) for bone in rig.pose.bones)
    (other.target if bpy.app.version >= (5, 0) else other.target.bone).select = False
    before = other.values(FRAMES)
    tool.click()
    assert np.array_equal(other.values(FRAMES), before) and bpy.context.mode == "POSE"
    assert apart(chosen.played(FRAMES), result_of(tool)) < 1e-3


def test_nothing_else_changes(owner, tool):
    animate(owner).key("QUATERNION", {1: (1, 1, 1), 9: (1, 2, 3)}, prop="scale")
    for curve in owner.curves():
        curve.color_mode, curve.color = "CUSTOM", (0.5, 0.25, 0)
        curve.keyframe_points[0].type = "EXTREME"
        for key in curve.keyframe_points:
            key.select_control_point = key.co[0] == 39
    group, scale = owner.curves()[0].group, owner.values(FRAMES, "scale")
    bpy.context.scene.frame_set(17)
    tool.click()
    assert bpy.context.scene.frame_current == 17 and np.array_equal(owner.values(FRAMES, "scale"), scale)
    for curve in owner.curves():
        assert (curve.group, curve.color_mode, tuple(curve.color)) == (group, "CUSTOM", (0.5, 0.25, 0))
        assert curve.keyframe_points[0].type == "EXTREME"
        assert [key.co[0] for key in curve.keyframe_points if key.select_control_point] == [39]


def test_cancel_leaves_every_curve_as_it_was(owner, tool):
    targets = [animate(owner).target, animate(Animated(new_object("Other"))).target]
    before = snapshot()

    def cancel_at_the_end(share):
        if share == 1:
            assert snapshot() != before
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tool(targets, progress=cancel_at_the_end)
    assert snapshot() == before


def test_one_undo_step(cube, tool):
    animate(cube)
    before = snapshot()
    bpy.ops.ed.undo_push(message="Keyed")
    tool.click("EXEC_DEFAULT", True)
    after = snapshot()
    bpy.ops.ed.undo()
    assert snapshot() == before != after
    bpy.ops.ed.redo()
    assert snapshot() == after


def test_all_actions_reaches_strips_and_unassigned_actions(bone, tool):
    animate(bone).push_down()
    animate(bone).object.animation_data.action = None
    animate(bone)
    assert len({change.action for change in tool(bone.target, actions="ALL").changed}) == 3
    assert all(fcurves_of(action) for action in bpy.data.actions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": 0.01, "output": "BAKE"}, "step must be from 0.05"),
        ({"tolerance": 0}, "tolerance must be from 0.001°"),
        ({"tolerance": float("nan")}, "finite"),
        ({"method": "cubic"}, "method must be one of"),
        ({"frames": "RANGE", "frame_start": 9, "frame_end": 2}, "before its start"),
        ({"step": 0.05, "output": "BAKE"}, "limit is 2,000,000 a track"),
    ],
)
def test_bad_or_vast_input_is_refused(cube, options, message):
    cube.key("XYZ", {0: 0, 1_000_000: 90})
    before = snapshot()
    with pytest.raises(ValueError, match=message):
        api.resample(cube.target, **options)
    assert snapshot() == before
