"""Each format is judged by importing it again, and glTF also as its specification plays it."""

import bpy
import numpy as np
import pytest
from commands import load, reports, run, save, the_rig, write_bvh
from gltf_files import Read, played
from scenes import Animated, apart, assign, data_file, new_object, new_rig, q, wander


def rate():
    return bpy.context.scene.render.fps / bpy.context.scene.render.fps_base


def joints(action, names=None, count=6):
    """Where the joints are in the world, at even shares of the action's length."""
    rig = the_rig()
    for track in rig.animation_data.nla_tracks:
        track.mute = True
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    assign(rig, action)
    places = []
    for frame in np.round(np.linspace(*action.frame_range, count) + 0.01):
        bpy.context.scene.frame_set(int(frame))
        places.append(
            [rig.matrix_world @ rig.pose.bones[name].head for name in names or sorted(rig.pose.bones.keys())]
        )
    return np.array(places)


def gltf_rotations(path):
    return Read(path).tracks()


@pytest.mark.parametrize("suffix", [".blend", ".glb", ".gltf", ".fbx", ".bvh"])
def test_rate_length_and_orientation_survive(tmp_path, suffix):
    load(write_bvh(tmp_path / "clip.bvh", frames=300))
    before = joints(bpy.data.actions[0])
    run("fix-flips", tmp_path / "clip.bvh", "-o", tmp_path / f"out{suffix}")
    load(tmp_path / f"out{suffix}", fps=60)
    (action,) = bpy.data.actions
    assert rate() == pytest.approx(60, rel=1e-5) and np.ptp(action.frame_range) == pytest.approx(
        299, abs=0.01
    )
    assert joints(action) == pytest.approx(before, abs=2e-3)
    assert suffix != ".blend" or (bpy.context.scene.frame_start, bpy.context.scene.frame_end) == (1, 300)


@pytest.mark.parametrize("fps", [120, 30 / 1.001, 37])
@pytest.mark.parametrize("suffix", [".glb", ".fbx"])
def test_odd_rates_come_back_through_the_command(tmp_path, suffix, fps):
    run("fix-flips", write_bvh(tmp_path / "clip.bvh", frame_time=1 / fps), "-o", tmp_path / f"out{suffix}")
    run("fix-flips", tmp_path / f"out{suffix}", "-o", tmp_path / "back.blend")
    load(tmp_path / "back.blend")
    scene = bpy.context.scene
    assert rate() == pytest.approx(fps, rel=1e-4) and scene.frame_end - scene.frame_start == 59
    for _, times, _ in gltf_rotations(tmp_path / "out.glb").values() if suffix == ".glb" else ():
        assert times[[0, -1]] == pytest.approx([0, 59 / fps], rel=1e-4)


@pytest.mark.parametrize("fps", [25, 60, 37])
def test_rate_of_another_programs_gltf_is_found(tmp_path, fps):
    load(write_bvh(tmp_path / "clip.bvh"))
    bpy.context.scene.render.fps, bpy.context.scene.render.fps_base = fps, 1
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "clip.glb"))
    run("fix-flips", tmp_path / "clip.glb", "-o", tmp_path / "out.blend")
    load(tmp_path / "out.blend")
    assert rate() == pytest.approx(fps) and Animated(the_rig().pose.bones["Arm"]).frames() == list(
        range(1, 61)
    )


@pytest.fixture
def three_actions(empty_file, tmp_path):
    """Active, in a muted strip, and unassigned."""
    rig = new_rig("Rig", ["arm", "hand"])
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones["hand"].parent = rig.data.edit_bones["arm"]
    bpy.ops.object.mode_set(mode="OBJECT")
    arm = Animated(rig.pose.bones["arm"])
    for seed, name in enumerate(("Muted", "Spare", "Active")):
        arm.key("QUATERNION", wander(seed, (1, 8, 20 + 5 * seed))).action.name = name
        arm.action.use_fake_user = True
        if name == "Muted":
            arm.push_down(30, mute=True)
        elif name == "Spare":
            rig.animation_data.action = None
    return save(tmp_path / "rig.blend")


@pytest.mark.parametrize("suffix", [".blend", ".glb", ".fbx"])
def test_every_action_survives(three_actions, tmp_path, suffix):
    before = {action.name: joints(action) for action in bpy.data.actions}
    run("fix-flips", three_actions, "-o", tmp_path / f"out{suffix}")
    load(tmp_path / f"out{suffix}")
    assert len(bpy.data.actions) == 3
    for name, places in before.items():
        assert joints(next(a for a in bpy.data.actions if name in a.name)) == pytest.approx(places, abs=1e-3)


def test_bvh_says_which_actions_it_could_not_hold(three_actions, tmp_path):
    before = joints(bpy.data.actions["Spare"])
    (report,) = reports("fix-flips", three_actions, "--action", "Spare", "-o", tmp_path / "out.bvh")
    assert any('Left out: "Active", "Muted"' in note for note in report["notes"])
    load(tmp_path / "out.bvh")
    assert joints(bpy.data.actions[0]) == pytest.approx(before, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "fps"), [("khronos_Fox.glb", 24), ("godot_platformer_player.glb", 30), ("cmu_49_08.fbx", 0)]
)
@pytest.mark.parametrize("suffix", [".glb", ".fbx"])
def test_real_files_survive(tmp_path, name, fps, suffix):
    load(data_file(name), fps or 24)
    fps, names = round(rate()), sorted(the_rig().pose.bones.keys())
    before = {
        action.name: (np.ptp(action.frame_range), joints(action, count=1))
        for action in bpy.data.actions
        if the_rig().animation_data
    }
    run("fix-flips", data_file(name), "-o", tmp_path / f"out{suffix}")
    load(tmp_path / f"out{suffix}", fps)
    assert round(rate()) == fps and len(bpy.data.actions) == len(before)
    lengths = sorted(np.ptp(action.frame_range) for action in bpy.data.actions)
    assert lengths == pytest.approx(sorted(length for length, _ in before.values()), abs=1)
    after = [joints(action, names, count=1) for action in bpy.data.actions]
    for _, places in before.values():
        assert min(np.abs(places - each).max() for each in after) < 1e-3 * np.ptp(places)


@pytest.mark.parametrize("source", ["own", "object", "cmu_12_01_walk.bvh"])
def test_reduced_clip_stays_reduced_in_cubic_keys(tmp_path, source, empty_file):
    if source == "object":
        Animated(new_object("Cube")).key(
            "XYZ", {f: (f, 30 * np.sin(f / 20), 2 * f) for f in range(200)}, "LINEAR"
        )
        path = save(tmp_path / "clip.blend")
    else:
        path = write_bvh(tmp_path / "clip.bvh", frames=200) if source == "own" else data_file(source)
    run("fix-flips", path, "-o", tmp_path / "dense.glb")
    run("reduce", path, "--tolerance", 0.5, "--gltf-keys", "cubic", "-o", tmp_path / "thin.glb")
    dense, thin = (gltf_rotations(tmp_path / name) for name in ("dense.glb", "thin.glb"))
    for name, (_, times, rows) in dense.items():
        if len(times) > 2:
            assert thin[name][0] == "CUBICSPLINE" and apart(played(thin[name], times), rows) <= 0.5
    assert sum(len(times) for _, times, _ in thin.values()) < 0.2 * sum(
        len(times) for _, times, _ in dense.values()
    )


def test_clean_to_gltf_mends_a_wrap_before_it_becomes_a_spin(cube, tmp_path):
    cube.key("XYZ", {0: 170, 24: -170})
    run("clean", save(tmp_path / "in.blend"), "--tolerance", 0.005, "-o", tmp_path / "out.glb")
    (track,) = gltf_rotations(tmp_path / "out.glb").values()
    assert apart(played(track, [0.5]), q(180, (0, 1, 0))) < 0.01


def test_cubic_keys_are_read_with_their_tangents(tmp_path):
    run("reduce", write_bvh(tmp_path / "clip.bvh"), "--gltf-keys", "cubic", "-o", tmp_path / "thin.glb")
    run("fix-flips", tmp_path / "thin.glb", "-o", tmp_path / "imported.blend")
    run("fix-flips", tmp_path / "imported.blend", "-o", tmp_path / "again.glb")
    thin = {node: track for (_, node), track in gltf_rotations(tmp_path / "thin.glb").items()}
    for (_, name), (_, times, rows) in gltf_rotations(tmp_path / "again.glb").items():
        assert apart(played(thin[name], times), rows) < 0.01


@pytest.mark.parametrize("interpolation", ["CONSTANT", "BOUNCE", "LINEAR"])
def test_keys_that_are_no_cubic_still_play_right(cube, tmp_path, interpolation):
    cube.key("QUATERNION", {1: q(0), 20: 2 * q(70), 40: q(20, (1, 0, 0))}, interpolation)
    run("fix-flips", save(tmp_path / "in.blend"), "-o", tmp_path / "dense.glb")
    run("fix-flips", tmp_path / "in.blend", "--gltf-keys", "cubic", "-o", tmp_path / "cubic.glb")
    ((_, times, rows),), (cubic,) = (
        gltf_rotations(tmp_path / f"{name}.glb").values() for name in ("dense", "cubic")
    )
    assert apart(played(cubic, times), rows) < 0.01


def test_blend_saved_elsewhere_keeps_textures_libraries_and_spare_actions(cube, tmp_path):
    (tmp_path / "shot").mkdir()
    image = bpy.data.images.new("Wood", 2, 2)
    image.filepath_raw, image.file_format = str(tmp_path / "shot" / "wood.png"), "PNG"
    image.save()
    image.use_fake_user = True
    bpy.data.libraries.write(str(tmp_path / "shot" / "props.blend"), {bpy.data.meshes.new("Prop")})
    with bpy.data.libraries.load(str(tmp_path / "shot" / "props.blend"), link=True) as (_, wanted):
        wanted.meshes = ["Prop"]
    bpy.context.scene.collection.objects.link(bpy.data.objects.new("Prop", wanted.meshes[0]))
    cube.key("XYZ", {1: 0, 9: 90}).action.use_fake_user = True
    cube.object.animation_data.action = None
    save(tmp_path / "shot" / "in.blend")
    bpy.ops.file.make_paths_relative()
    run("resample", save(tmp_path / "shot" / "in.blend"), "-o", tmp_path / "far" / "away" / "out.blend")
    load(tmp_path / "far" / "away" / "out.blend")
    assert bpy.data.images["Wood"].filepath.startswith("//") and tuple(bpy.data.images["Wood"].size) == (2, 2)
    assert not bpy.data.objects["Prop"].data.is_missing and len(bpy.data.actions) == 1
    assert [path.name for path in (tmp_path / "far" / "away").iterdir()] == ["out.blend"]


def test_scripts_in_a_blend_never_run(cube, tmp_path):
    touch = f"open({str(tmp_path / 'ran')!r}, 'w').close()"
    text = bpy.data.texts.new("startup.py")
    text.write(touch)
    text.use_module = True
    driver = cube.key("XYZ", {1: 0, 9: 90}).target.driver_add("location", 0).driver
    driver.expression = f"{touch} or 0"
    save(tmp_path / "in.blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    (tmp_path / "ran").unlink(missing_ok=True)
    run("resample", tmp_path / "in.blend", "-o", tmp_path / "out.glb")
    assert not (tmp_path / "ran").exists()
