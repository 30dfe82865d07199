import bpy
import numpy as np
import pytest
from commands import load, the_rig
from scenes import SLOTTED, Animated, apart, data_file, fcurves_of

from rotation_tools import api, core

FILES = """armory_cyclic_spin.blend cmu_12_01_walk.bvh cmu_49_08.fbx cmu_94_01_long.bvh
gltfio_03_skinned_cylinder.blend gltfio_06_parent-inverse-anim.blend gltfio_26_nla_export_mode.blend
gltfio_35_broadcast_slots.blend godot_platformer_player.glb khronos_Fox.glb khronos_interpolation_test.gltf
quaternius_robot.blend threejs_pirouette.bvh"""


def robot_tracks():
    """(bone, action, its key frames, every frame)"""
    load(data_file("quaternius_robot.blend"))
    for bone in map(Animated, the_rig().pose.bones):
        for action in bpy.data.actions:
            if keys := sorted(
                {key.co[0] for curve in bone.curves(action=action) for key in curve.keyframe_points}
            ):
                yield bone, action, keys, np.arange(np.ceil(keys[0]), keys[-1] + 0.01)


def test_long_capture_goes_from_43_flips_to_none_with_no_pose_moved():
    load(data_file("cmu_94_01_long.bvh"), rotate_mode="QUATERNION")

    def keys():
        points = np.empty((124, 3602 * 2), dtype=np.float32)
        for row, curve in zip(points, fcurves_of(bpy.data.actions[0], None)[3:], strict=True):
            curve.keyframe_points.foreach_get("co", row)
        return points[:, 1::2].reshape(31, 4, -1)

    def flips(values):
        return np.sum(np.sum(values[..., 1:] * values[..., :-1], axis=1) < 0)

    before = keys()
    assert api.fix_flips(the_rig()).flips == flips(before) == 43
    after = keys()
    assert flips(after) == 0 and np.all((after == before).all(axis=1) | (after == -before).all(axis=1))


@pytest.mark.parametrize("method", ["SLERP", "SQUAD"])
def test_every_action_of_the_robot_resamples(method):
    tracks = [
        (bone, action, frames, core.interpolate(keys, bone.played(keys, action), frames, method))
        for bone, action, keys, frames in robot_tracks()
    ]
    report = api.resample(the_rig(), method=method, actions="ALL")
    skipped = {(each.bone, each.action) for each in report.skipped}
    assert skipped == {("Foot.L", "Robot_Running"), ("UpperArm.R", "Robot_Wave")}  # locked, and muted
    assert len({action for _, action, _, _ in tracks}) == 14
    for bone, action, frames, exact in tracks:
        if (bone.target.name, action.name) not in skipped:
            assert apart(bone.played(frames, action), exact) <= 0.1, (bone.target.name, action.name)


def test_the_whole_robot_converts():
    tracks = [
        (bone, action, frames, bone.played(frames, action)) for bone, action, _, frames in robot_tracks()
    ]
    assert not api.convert_mode(the_rig(), mode="XYZ").skipped
    assert {bone.rotation_mode for bone in the_rig().pose.bones} == {"XYZ"}
    for bone, action, frames, before in tracks:
        assert apart(bone.played(frames, action), before) <= 0.1
    curves = [
        curve for action in bpy.data.actions for curve in fcurves_of(action) if "rotation" in curve.data_path
    ]
    assert all(curve.data_path.endswith("euler") for curve in curves)
    assert sum(len(curve.keyframe_points) for curve in curves) <= 0.15 * sum(
        3 * len(frames) for _, _, frames, _ in tracks
    )


@pytest.mark.parametrize("handles, share", [("FREE", 0.8), ("ALIGNED", 1.2)])
@pytest.mark.parametrize(
    "name, decimated, degrees", [("cmu_12_01_walk.bvh", 6065, 0.37), ("threejs_pirouette.bvh", 5513, 0.41)]
)
def test_reduce_against_the_keys_that_decimate_leaves(name, decimated, degrees, handles, share):
    load(data_file(name), rotate_mode="QUATERNION")
    bones = [bone for bone in map(Animated, the_rig().pose.bones) if bone.curves()]
    frames = bones[0].frames()
    before = [bone.played(frames) for bone in bones]
    api.reduce(the_rig(), tolerance=np.radians(degrees), handles=handles)
    assert sum(len(bone.keyframes()) for bone in bones) <= share * decimated
    assert max(apart(bone.played(frames), old) for bone, old in zip(bones, before, strict=True)) <= degrees


@pytest.mark.parametrize("name", FILES.split())
def test_the_main_job_runs_and_leaves_no_fault(name):
    if "slots" in name and not SLOTTED:
        pytest.skip("the file is from Blender 4.4")
    load(data_file(name), **({"rotate_mode": "QUATERNION"} if name.endswith("bvh") else {}))
    faults = api.analyze(bpy.data.objects, actions="ALL").faults
    assert bool(faults) == (name in ("cmu_94_01_long.bvh", "threejs_pirouette.bvh"))
    api.fix_flips(bpy.data.objects, actions="ALL")
    assert not api.analyze(bpy.data.objects, actions="ALL").faults
    report = api.resample(bpy.data.objects, actions="ALL", method="SQUAD")
    assert (report.changed or report.unchanged) and report.worst_error <= np.radians(0.1)
    assert not report.skipped or "robot" in name
