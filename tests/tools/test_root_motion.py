import bpy
import numpy as np
import pytest
from commands import load, quickly, the_rig
from mathutils import Euler
from real_rigs import degrees_between, open_rig, played, size_of
from scenes import (
    Animated,
    apart,
    data_file,
    euler,
    fcurves_of,
    from_scipy,
    new_rig,
    ops,
    q,
    scipy_of,
    steps,
    turned_about_z,
)

from rotation_tools import api

FRAMES = np.arange(1, 82)
FILES = ["quaternius_robot.blend", "khronos_Fox.glb", "cmu_49_08.fbx", "threejs_pirouette.bvh"]


@pytest.fixture
def body(empty_file):
    """A root on the floor, with hips and a foot control. All have the world's axes."""
    rig = new_rig("Rig", ["root", "hips", "spine", "foot"])
    bpy.ops.object.mode_set(mode="EDIT")
    root, hips, spine, foot = rig.data.edit_bones
    for bone, height, parent in ((hips, 1, root), (spine, 1.3, hips), (foot, 0.1, root)):
        bone.head, bone.tail, bone.parent = (0, 0, height), (0, 0.3, height), parent
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.pose.select_all(action="DESELECT")
    for name in ("hips", "foot"):
        Animated(rig.pose.bones[name]).key(
            "QUATERNION", {1: (0, 0, 0), 41: (1, 2, 0.3), 81: (4, 3, 0)}, prop="location"
        )
    return rig


def world(rig):
    return played(rig, [rig.animation_data.action], len(FRAMES))[0]


def with_flip(axis, turns):
    flip = 360 * np.clip((FRAMES - 20) / 40, 0, 1)
    poses = [
        from_scipy(scipy_of(q(turns * 4.5 * (n - 1))) * scipy_of(q(angle, axis)))
        for n, angle in zip(FRAMES, flip, strict=True)
    ]
    return dict(zip(FRAMES.tolist(), poses, strict=True))


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
@pytest.mark.parametrize("turns", [0, 3])
@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0)], ids=["backflip", "cartwheel"])
def test_the_heading_stays_steady(body, axis, turns, mode):
    Animated(body.pose.bones["hips"]).key_rotations(mode, with_flip(axis, turns), "LINEAR")
    before = world(body)
    ops.root_motion(to="BONE", root="root")
    after, root = world(body), Animated(body.pose.bones["root"])
    assert turned_about_z(root.played(FRAMES)) == pytest.approx(turns * 4.5 * (FRAMES - 1), abs=0.5)
    assert after[:, 1:] == pytest.approx(before[:, 1:], abs=3e-3)
    assert after[:, 0, :3, 3] == pytest.approx(before[:, 1, :3, 3] * (1, 1, 0), abs=1e-3)


@pytest.mark.parametrize("heading", [True, False])
def test_in_place_takes_the_foot_control_along_and_stays_sparse(body, heading):
    hips = Animated(body.pose.bones["hips"]).key("QUATERNION", {1: q(0), 81: euler(10, 0, 90)})
    before = world(body)
    api.root_motion(body, heading=heading)
    after = world(body)
    assert after[:, 1, :3, 3] == pytest.approx(before[:, 1, :3, 3] * (0, 0, 1), abs=1e-3)
    assert np.linalg.inv(after[:, 1]) @ after[:, 3] == pytest.approx(
        np.linalg.inv(before[:, 1]) @ before[:, 3], abs=4e-3
    )
    assert (
        apart(hips.played([81]), euler(10, 0, 0 if heading else 90)) < 0.1
        and len(hips.frames("location")) < 8
    )
    assert not api.root_motion(body, heading=heading, tolerance=0.02).changed


def test_smoothing_leaves_the_sway_in_the_hips(body):
    sway = {n: (0.05 * np.sin(n), n / 20, 0) for n in FRAMES.tolist()}
    Animated(body.pose.bones["hips"]).key("QUATERNION", sway, prop="location")
    api.root_motion(body.pose.bones["hips"], to="OBJECT", width=5)
    assert np.abs(Animated(body).values(FRAMES[9:-9], "location")[:, 0]).max() < 0.003


def test_steps_stay_steps(body):
    Animated(body.pose.bones["hips"]).key("QUATERNION", {1: q(0), 41: q(70), 81: q(20)})
    for curve in fcurves_of(body.animation_data.action):
        for key in curve.keyframe_points:
            key.interpolation = "CONSTANT"
    api.root_motion(body, to="BONE")
    root = Animated(body.pose.bones["root"])
    assert root.frames() == [1, 41, 81] and steps(root.played([1, 40.9, 41])) == pytest.approx(
        [0, 70], abs=1e-2
    )


def test_a_root_that_is_not_above_the_hips_is_refused(body):
    report = api.root_motion(body.pose.bones["hips"], to="BONE", root="foot")
    assert not report.changed and 'no root bone "foot"' in report.skipped[0].reason


@pytest.mark.parametrize("name", FILES)
def test_every_bone_of_a_real_rig_stays_where_it_was(name):
    rig = open_rig(name)
    actions = [
        each for each in bpy.data.actions if any("bones" in curve.data_path for curve in fcurves_of(each))
    ]
    before, skin = played(rig, actions)
    report = api.root_motion(rig, to="OBJECT", actions=actions)
    after, new_skin = played(rig, actions)
    assert report.changed and not report.skipped, report.skipped[:3]
    assert degrees_between(before, after).max() <= 0.1
    assert max(np.abs(after - before)[..., :3, 3].max(), np.abs(new_skin - skin).max()) <= 2e-3 * size_of(
        before
    )


@pytest.mark.parametrize("name", ["cmu_12_01_walk.bvh", "cmu_49_08.fbx", "khronos_Fox.glb"])
def test_in_place_in_a_files_own_format(tmp_path, name):
    assert quickly("root-motion", data_file(name), "-o", tmp_path / name)["changed"]
    motions = []
    for path in (data_file(name), tmp_path / name):
        load(path)
        motions.append(played(the_rig(), [the_rig().animation_data.action], 20)[0])
    before, after = motions
    hips, size = (
        next(n for n, bone in enumerate(the_rig().pose.bones) if "hip" in bone.name.lower()),
        size_of(before),
    )
    assert np.ptp(after[:, hips, :2, 3], axis=0).max() < 1e-3 * size
    assert after[..., 2, 3] == pytest.approx(before[..., 2, 3], abs=2e-3 * size)


def test_a_root_bone_of_a_gltf_gets_new_channels(tmp_path):
    name = "khronos_Fox.glb"
    changed = quickly(
        "root-motion", data_file(name), "--to", "bone", "--root", "b_Root_00", "-o", tmp_path / name
    )["changed"]
    assert "b_Root_00" in {each["bone"] for each in changed}
    motions = []
    for path in (data_file(name), tmp_path / name):
        load(path)
        motions.append(played(the_rig(), sorted(bpy.data.actions, key=lambda each: each.name))[1])
    assert np.abs(motions[0] - motions[1]).max() < 0.2


@pytest.mark.parametrize("name", ["threejs_pirouette.bvh", "cmu_49_08.fbx"])
@pytest.mark.parametrize("home", ["Blender", "file"])
def test_offset_on_all_channels_turns_the_path_with_the_body(tmp_path, name, home):
    rig, angles = open_rig(name), (90, 10, 40)
    before, hips = played(rig, [rig.animation_data.action])[0], rig.pose.bones[0]
    axes = rig.matrix_world @ hips.bone.matrix_local.to_3x3().to_4x4()
    turn = np.array(axes @ Euler(np.radians(angles)).to_matrix().to_4x4() @ axes.inverted())
    if home == "file":
        flags = "--bones", hips.name, "--rotation", *angles, "--space", "parent", "--channels", "all"
        quickly("offset", data_file(name), *flags, "-o", tmp_path / name)
        load(tmp_path / name)
    else:
        api.offset(hips, rotation=np.radians(angles), space="PARENT", channels="ALL")
    after = played(the_rig(), [the_rig().animation_data.action])[0]
    assert degrees_between(after, turn @ before).max() <= 0.1
    assert np.abs(after - turn @ before)[..., :3, 3].max() < 2e-3 * size_of(before)


def test_and_an_object_that_has_only_a_path(cube):
    cube.key("XYZ", {1: (0, 0, 0), 11: (2, 0, 0)}, prop="location")
    api.offset(cube.target, rotation=(0, 0, np.pi / 2), space="PARENT", channels="ALL")
    assert (
        cube.values([11], "location")[0] == pytest.approx((0, 2, 0), abs=1e-6)
        and apart(cube.played([5]), q(90)) < 1e-3
    )
