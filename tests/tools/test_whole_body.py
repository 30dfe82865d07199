"""The capture tools, judged by the whole body. Angles are about X, at 30 frames a second."""

import bpy
import numpy as np
import pytest
from commands import load, quickly, the_rig
from mathutils import Matrix, Vector
from scenes import (
    Animated,
    apart,
    assign,
    data_file,
    euler,
    new_object,
    new_rig,
    q,
    snapshot,
    steps,
    turned_about_z,
)

from rotation_tools import api
from rotation_tools.tools import TOOLS

MODES = ["QUATERNION", "XYZ", "ZXY", "AXIS_ANGLE"]
X = 1, 0, 0
SWAY = 20 + 10 * np.sin(np.arange(60) / 9)
TOE = [8, 8.4, 8.8, 9, 9, 8.6, 9, 11, 12, 11, 0, -22, -18, 1, 6, 7.4, 7.8] * 5
ELBOW = [45, 42, 40, 41, 44, 48, 50, 51, 12, *[0] * 8, 14, 52, 56, 58, 59, 58, 56, 53]


def keyed(owner, angles, mode="QUATERNION"):
    bpy.context.scene.render.fps = 30
    return owner.key_rotations(mode, {n + 1: q(angle, X) for n, angle in enumerate(angles)}, "LINEAR")


def with_added(*parts):
    angles = SWAY.copy()
    for frames, degrees in parts:
        angles[frames] += degrees
    return angles


SOUND = {
    "a toe-off": TOE,
    "an elbow at full stretch": ELBOW,
    "a wide elbow": [2 * angle for angle in ELBOW],
    "a kick in each stride": with_added((slice(8, None, 15), 35)),
    "a reference pose": [0, *(SWAY + 70)],
}


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", SOUND)
def test_real_motion_stays(cube, name, mode):
    keyed(cube, SOUND[name], mode)
    before = snapshot()
    assert not api.mend_glitches(cube.target).changed and snapshot() == before


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("added", [(slice(59, 60), 90), (slice(0, 4), 175), (slice(55, 60), -120)])
def test_a_short_glitch_at_an_end_is_mended(owner, added, mode):
    (found,) = api.mend_glitches(keyed(owner, with_added(added), mode).target).findings
    assert (found.kind, found.frame, found.last_frame) == ("glitch_mended", added[0].start + 1, added[0].stop)
    assert apart(owner.played(range(1, 61)), [q(angle, X) for angle in SWAY]) < 0.5
    assert steps(owner.played(np.arange(1, 60, 0.5))).max() < 1


def test_a_longer_one_is_only_listed(cube):
    report = api.mend_glitches(keyed(cube, with_added((slice(0, 9), 100))).target)
    assert not report.changed and [(each.kind, each.frame) for each in report.findings] == [("pop", 9)]


@pytest.mark.parametrize("is_camera", [False, True])
def test_a_cut_near_the_end_stays(cube, is_camera):
    if is_camera:
        cube = Animated(bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera")))
        bpy.context.scene.collection.objects.link(cube.object)
    else:
        cube.key("QUATERNION", {n + 1: (n / 100 + 5 * (n > 56), 0, 0) for n in range(60)}, prop="location")
    assert not api.mend_glitches(keyed(cube, with_added((slice(57, 60), 90))).target, channels="ALL").changed


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("count", [3, 12])
def test_a_way_out_that_does_not_mirror_the_way_in(cube, mode, count):
    keyed(cube, with_added((slice(20, 20 + count), 126), (slice(20 + count, None), -52)), mode)
    api.mend_glitches(cube.target)
    assert steps(cube.played(range(1, 61))).max() < 30


def test_smaller_glitches_are_listed_and_not_mended(cube):
    keyed(cube, with_added((slice(10, 11), 35), (slice(40, 42), 100)))
    large, small = (str(each) for each in api.analyze(cube.target).findings if each.kind == "glitch")
    assert ": Glitch" in large and ": Possible glitch" in small
    report = api.clean(cube.target, **TOOLS["clean"].panel_starts, distance=0.01)
    assert [(each.kind, each.frame) for each in report.findings] == [
        ("glitch_mended", 41),
        ("glitch", 11),
    ]
    assert "41–42" in str(report.findings[0]) and apart(cube.played([11]), q(SWAY[10] + 35, X)) < 0.5


def baked_leg(mode, foot_keeps_its_bearing):
    """A leg of length 1 whose foot swings past the line to its pole and back, as Blender's IK solves it."""
    rig = new_rig("Rig", ["thigh", "shin", "foot"])
    bpy.ops.object.mode_set(mode="EDIT")
    joints = [(0, 0, 1), (0, -0.05, 0.5), (0, 0, 0), (0, -0.2, 0)]
    for n, bone in enumerate(rig.data.edit_bones):
        bone.head, bone.tail, bone.parent = (
            joints[n],
            joints[n + 1],
            rig.data.edit_bones[n - 1] if n else None,
        )
    bpy.ops.object.mode_set(mode="POSE")
    target, pole, bones = new_object("Target"), new_object("Pole"), list(rig.pose.bones)
    pole.location = 0, -1, 0
    solver = bones[1].constraints.new("IK")
    solver.target, solver.pole_target, solver.chain_count, solver.pole_angle = target, pole, 2, -np.pi / 2
    poses = []
    for n in range(60):
        swing = np.radians(70) * np.sin(np.pi * n / 59)
        target.location = Vector((0, 0, 1)) + float(0.9 - 0.3 * np.sin(np.pi * n / 59) ** 6) * Vector(
            (0, -np.sin(swing), -np.cos(swing))
        )
        bpy.context.view_layer.update()
        matrices = [bone.matrix.copy() for bone in bones]
        if foot_keeps_its_bearing:
            matrices[2] = Matrix.Translation(bones[2].head) @ bones[2].bone.matrix_local.to_3x3().to_4x4()
        poses.append(
            [
                rig.convert_space(pose_bone=b, matrix=m, to_space="LOCAL", from_space="POSE").to_quaternion()
                for b, m in zip(bones, matrices, strict=True)
            ]
        )
    bones[1].constraints.remove(solver)
    return [
        Animated(bone).key_rotations(mode, {n + 1: pose[k] for n, pose in enumerate(poses)}, "LINEAR")
        for k, bone in enumerate(bones)
    ]


def path_of(bone, end, frames):
    places = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        places.append(getattr(bone.target, end)[:])
    return np.array(places)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("asked", ["all", "thigh", "foot", "a foot that follows"])
def test_a_leg_that_flips_past_its_pole_is_mended_and_its_foot_keeps_its_path(empty_file, mode, asked):
    (thigh, _, foot), frames = baked_leg(mode, "follows" not in asked), range(1, 61)
    end = "head" if "follows" in asked else "tail"
    before = path_of(foot, end, frames)
    assert steps(thigh.played(frames)).max() > 150
    report = api.mend_glitches({"thigh": thigh.target, "foot": foot.target}.get(asked, thigh.object))
    assert max(steps(bone.played(frames)).max() for bone in (thigh, foot)) < 15
    assert np.linalg.norm(path_of(foot, end, frames) - before, axis=1).max() < 1e-3 < report.mended_distance


def test_a_roots_jitter_and_spike_go(bone):
    frames = np.arange(1, 101)
    path = np.outer(frames, (0.08, 0, 0))
    noisy = path + np.random.default_rng(0).normal(0, 0.003, path.shape)
    noisy[49, 2] += 0.5
    bone.key("QUATERNION", dict(zip(frames.tolist(), noisy, strict=True)), "LINEAR", prop="location")
    (found,) = api.analyze(bone.target).findings
    assert (found.kind, found.frame, found.property) == ("spike", 50, "location")
    assert not api.clean(bone.target, width=2, glitches=True).changed
    report = api.clean(bone.target, width=2, distance=0.002, **TOOLS["clean"].panel_starts)
    errors = bone.values(frames, "location") - path
    assert (
        np.abs(errors).max() < 0.008
        and errors.std() < 0.002
        and "mending moved the body by up to 0.5" in str(report)
    )


def test_a_broken_location_key_is_a_fault(cube):
    cube.key("QUATERNION", {1: (0, 0, 0), 5: (1, 0, 0)}, prop="location").curves("location")[
        0
    ].keyframe_points[1].co[1] = np.nan
    assert [(each.kind, each.property) for each in api.analyze(cube.target).faults] == [
        ("broken_key", "location")
    ]


def test_where_the_body_cuts_every_track_does(empty_file):
    bones = [
        keyed(Animated(bone), [0, *[angle] * 30])
        for bone, angle in zip(new_rig("Rig", "ab").pose.bones, (60, 10), strict=True)
    ]
    api.smooth(bones[1].target)
    assert apart(bones[1].played([1, 2]), [q(0), q(10, X)]) < 1e-3


def test_resample_says_when_other_keys_stay_between_frames(cube):
    cube.key("QUATERNION", {1: q(0), 10: q(40)}).key(
        "QUATERNION", {1.4: (0, 0, 0), 9.6: (1, 0, 0)}, prop="location"
    )
    assert [(each.kind, each.property) for each in api.resample(cube.target, keep_keys=False).findings] == [
        ("off_grid", "location")
    ]


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_a_root_that_walks_round_a_circle_keeps_its_turn(cube, mode):
    angles = np.linspace(0, 70, 29)
    places = 3 * np.column_stack([np.cos(np.radians(angles)), np.sin(np.radians(angles)), angles / 3000])
    cube.key(mode, dict(enumerate(places)), "LINEAR", prop="location")
    cube.key_rotations(mode, {n: euler(angle / 20, 0, angle) for n, angle in enumerate(angles)}, "LINEAR")
    api.close_loop(cube.target, channels="ALL")
    after = cube.values(range(29), "location")
    assert np.ptp(turned_about_z(cube.played([0, 28]))) == pytest.approx(70, abs=0.1)
    assert after[:, :2] == pytest.approx(places[:, :2], abs=0.01) and after[0, 2] == pytest.approx(
        after[-1, 2], abs=1e-5
    )
    api.close_loop(cube.target)
    assert steps(cube.played([0, 28]))[0] < 1e-3


@pytest.mark.parametrize("last", [0, 4])
def test_close_loop_is_gentle_with_a_short_cycle(cube, last):
    angles = [0, 20, 33, 40, 41, 35, 25, 2, 16, 1, 29, 41, 79, 94, 82, 62, 34, last]
    api.close_loop(keyed(cube, angles).target)
    assert apart(cube.played(range(1, 19)), [q(angle, X) for angle in angles]) < 15 + last / 2
    assert steps(cube.played([1, 18]))[0] < 1e-3


SOUND_FILES = [
    "kaykit_Knight.glb",
    "mesh2motion_spider.glb",
    "khronos_Fox.glb",
    "godot_platformer_player.glb",
    "cmu_12_01_walk.bvh",
]


@pytest.mark.parametrize("name", SOUND_FILES)
def test_no_sound_clip_changes_at_the_panels_settings(name, tmp_path):
    assert not quickly(
        "mend-glitches", data_file(name), "--smallest", 60, "--channels", "all", "-o", tmp_path / name
    )["changed"]


def skin(frames):
    places = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        graph, meshes = bpy.context.evaluated_depsgraph_get(), []
        for item in (each.evaluated_get(graph) for each in bpy.data.objects if each.type == "MESH"):
            own = np.empty((len(item.data.vertices), 3), dtype=np.float32)
            item.data.vertices.foreach_get("co", own.ravel())
            meshes.append(own @ np.array(item.matrix_world)[:3, :3].T + item.matrix_world.translation[:])
        places.append(np.vstack(meshes))
    return np.array(places)


@pytest.mark.parametrize("how", ["skinned", "parented"])
def test_the_distance_covers_a_large_head_on_a_short_bone(empty_file, how):
    rig = new_rig("Rig", ["head"])
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones[0].tail = 0, 0.04, 0
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.mesh.primitive_cube_add(size=0.4, location=(0, 0.2, 0))
    head = bpy.context.object
    if how == "skinned":
        head.vertex_groups.new(name="head").add(range(8), 1, "REPLACE")
        head.modifiers.new("Rig", "ARMATURE").object = rig
    else:
        head.parent, head.parent_type, head.parent_bone = rig, "BONE", "head"
    keyed(Animated(rig.pose.bones[0]), 40 * np.sin(np.arange(90) / 7))
    before = skin(range(1, 91))
    report = api.reduce(rig, tolerance=np.radians(2), distance=0.001)
    assert (
        report.changed
        and np.linalg.norm(skin(range(1, 91)) - before, axis=2).max() <= report.worst_distance + 1e-6 <= 0.001
    )


@pytest.mark.parametrize("home", ["Blender", "file"])
@pytest.mark.parametrize(
    ("name", "rate", "action", "bound"),
    [
        ("khronos_Fox.glb", 24, "Walk", 0.15),
        ("kaykit_Knight.glb", 30, "Running_A", 0.002),
        ("godot_platformer_player.glb", 30, "run", 0.002),
    ],
)
def test_no_vertex_of_a_real_character_strays(tmp_path, home, name, rate, action, bound):
    def loaded(path):
        load(path, rate)
        (found,) = (each for each in bpy.data.actions if each.name in (action, f"{action}_{the_rig().name}"))
        assign(the_rig(), found)
        return range(int(found.frame_range[1]) + 1)

    before = skin(frames := loaded(data_file(name)))
    if home == "file":
        flags = "--action", action, "--tolerance", 2, "--distance", bound, "--channels", "all"
        assert quickly("reduce", data_file(name), *flags, "-o", tmp_path / name)["changed"]
        loaded(tmp_path / name)
    else:
        assert api.reduce(the_rig(), tolerance=np.radians(2), distance=bound, channels="ALL").changed
    assert np.linalg.norm(skin(frames) - before, axis=2).max() <= bound


def test_a_quick_move_between_two_holds_is_no_cut_of_the_body(empty_file):
    shares = [0] * 10 + [0.11, 0.36, 0.64, 0.89] + [1] * 10
    turning, sliding = (Animated(bone) for bone in new_rig("Rig", ["a", "b"]).pose.bones)
    turning.key("QUATERNION", {frame: q(57 * share) for frame, share in enumerate(shares)}, "LINEAR")
    for frame, share in enumerate(shares):
        sliding.target.location.y = 0.65 * share
        sliding.target.keyframe_insert("location", frame=frame)
    before = turning.played([10])
    api.smooth(turning.object)
    assert apart(turning.played([10]), before) > 4
