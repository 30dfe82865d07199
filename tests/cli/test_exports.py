"""What a .blend file plays, another format plays too."""

import bpy
import numpy as np
import pytest
from commands import load, reports, run, save, the_rig
from gltf_files import Read, played
from scenes import Animated, apart, new_object, new_rig, q, rigify, scipy_of, steps


def exported(tmp_path, suffix=".glb", *flags):
    run("fix-flips", save(tmp_path / "in.blend"), "-o", tmp_path / f"out{suffix}", *flags)
    return tmp_path / f"out{suffix}"


def only_track(path):
    (track,) = Read(path).tracks().values()
    return track


@pytest.mark.parametrize("suffix", [".glb", ".fbx", ".bvh"])
@pytest.mark.parametrize("how", ["disabled", "excluded"])
def test_a_rig_that_blender_does_not_show_still_turns(bone, tmp_path, how, suffix):
    bone.key("QUATERNION", {1: q(0), 11: q(60)})
    bpy.ops.object.mode_set(mode="OBJECT")
    if how == "disabled":
        bone.object.hide_viewport = True
    else:
        scene = bpy.context.scene
        scene.collection.children.link(collection := bpy.data.collections.new("Rigs"))
        collection.objects.link(bone.object)
        scene.collection.objects.unlink(bone.object)
        bpy.context.view_layer.layer_collection.children["Rigs"].exclude = True
    load(exported(tmp_path, suffix))
    ends = Animated(the_rig().pose.bones[0]).shown(bpy.data.actions[0].frame_range)
    assert steps(ends) == pytest.approx([60], abs=0.01)


def test_a_loop_that_ends_between_frames_is_closed(owner, tmp_path):
    owner.key("QUATERNION", {1: q(0), 6: q(60), 10.8: q(0)})
    (track,) = Read(exported(tmp_path)).tracks().values()
    assert apart(played(track, [9.8 / 24, track[1][-1]]), track[2][0]) < 0.01


@pytest.mark.parametrize("flags", [[], ["--gltf-keys", "linear"]])
def test_a_quick_spin_keeps_every_turn(cube, tmp_path, flags):
    cube.key("XYZ", {1: 0, 25: 7603})
    motion = scipy_of(played(only_track(exported(tmp_path, ".glb", *flags)), np.linspace(0, 1, 2000)))
    assert np.degrees((motion[:-1].inv() * motion[1:]).as_rotvec()[:, 1].sum()) == pytest.approx(
        7603, abs=0.1
    )


def test_steps_before_a_curve_are_held_between_frames(cube, tmp_path):
    cube.key("QUATERNION", {1: q(0), 5: q(100), 9: q(20), 19: q(60)})
    cube.key("QUATERNION", {1: (0, 0, 0), 5: (3, 0, 0), 19: (4, 0, 0)}, prop="location")
    for key in (
        key for prop in (None, "location") for key in cube.keyframes(prop) if key.co[0] < (5 if prop else 9)
    ):
        key.interpolation = "CONSTANT"
    frames = np.arange(1, 9.1, 0.5)
    right = cube.played(frames)[:, [0, 1, 3, 2]]
    file = Read(exported(tmp_path))
    assert apart(played(*file.tracks().values(), (frames - 1) / 24), right) < 0.01
    ((_, times, places),) = file.tracks("translation").values()
    assert np.interp(3.5 / 24, times, places[:, 0]) == pytest.approx(0, abs=1e-5)


def test_a_posed_bone_with_no_keys_stays_posed(empty_file, tmp_path):
    keyed, posed = new_rig("Rig", ["keyed", "posed"]).pose.bones
    Animated(keyed).key("QUATERNION", {1: q(0), 11: q(60)})
    posed.rotation_quaternion = q(70)
    load(exported(tmp_path))
    assert apart(Animated(the_rig().pose.bones["posed"]).shown([5]), q(70)) < 0.01


def _constrained(kind):
    rig = new_rig("Rig", ["upper", "lower"])
    bpy.ops.object.mode_set(mode="EDIT")
    upper, lower = rig.data.edit_bones
    lower.head, lower.tail, lower.parent = upper.tail, (0, 2, 0.5), upper
    upper.use_local_location = False
    bpy.ops.object.mode_set(mode="OBJECT")
    Animated(rig.pose.bones["upper"]).key("QUATERNION", {1: (0, 0, 0), 9: (0, 0.5, 0)}, prop="location")
    if kind:
        target = Animated(new_object("Target")).key("XYZ", {1: (1, 1, 1), 9: (-1, 1.5, 0)}, prop="location")
        rig.pose.bones["lower"].constraints.new(kind).target = target.object
    return rig


def _rigify(tmp_path):
    rigify(tmp_path)
    for name, move in (("root", (0, -2, 0)), ("hand_ik.L", (-0.2, -0.2, 0.1)), ("torso", (0, 0, -0.2))):
        Animated(the_rig().pose.bones[name]).key("QUATERNION", {1: (0, 0, 0), 9: move}, prop="location")
    return the_rig()


@pytest.mark.parametrize("kind", ["IK", "DAMPED_TRACK", "", "Rigify"])
def test_bvh_has_what_blender_plays(empty_file, tmp_path, kind):
    names = (_rigify(tmp_path) if kind == "Rigify" else _constrained(kind)).pose.bones.keys()

    def heads():
        bpy.context.scene.frame_set(7)
        return np.array([the_rig().matrix_world @ the_rig().pose.bones[name].head for name in names])

    def turns():
        bones = (the_rig().pose.bones[name] for name in names[:2])
        return [(bone.matrix @ bone.bone.matrix_local.inverted()).to_quaternion() for bone in bones]

    before = heads(), turns()
    path = exported(tmp_path, ".bvh")
    load(path)
    assert heads() == pytest.approx(before[0], abs=1e-4) and apart(turns(), before[1]) < 0.01


@pytest.mark.parametrize(
    ("suffix", "lost"), [(".glb", "loop"), (".fbx", "all turns"), (".fbx", "custom properties")]
)
def test_what_a_format_can_not_hold_is_named(cube, tmp_path, suffix, lost):
    cube.key("XYZ", {1: 0, 25: 7603}).loop()
    for frame in (1, 9):
        cube.object["grip"] = float(frame)
        cube.object.keyframe_insert('["grip"]', frame=frame)
    (report,) = reports("fix-flips", save(tmp_path / "in.blend"), "-o", tmp_path / f"out{suffix}")
    assert any(lost in note and "CubeAction" in note for note in report["notes"])
