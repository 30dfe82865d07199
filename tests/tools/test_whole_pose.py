"""Reduce on location and scale, and within a distance, judged by Blender's evaluated matrices."""

import bpy
import numpy as np
import pytest
from commands import load, quickly, run
from scenes import MODES, Animated, apart, capture, data_file, fcurves_of, new_object, new_rig

from rotation_tools import api

INHERITS = ("FULL", "FIX_SHEAR", "ALIGNED", "AVERAGE", "NONE", "NONE_LEGACY")


def points(frames):
    """(frames, points, 3): every origin, head and tail in the world."""
    found = []
    for frame in frames:
        bpy.context.scene.frame_set(int(frame))
        found.append([item.matrix_world.translation.copy() for item in bpy.data.objects])
        for item in (item for item in bpy.data.objects if item.pose):
            found[-1] += [
                item.matrix_world @ end for bone in item.pose.bones for end in (bone.head, bone.tail)
            ]
    return np.array(found)


def drift(before, frames):
    return np.linalg.norm(points(frames) - before, axis=2).max()


def key_count():
    return sum(len(curve.keyframe_points) for action in bpy.data.actions for curve in fcurves_of(action))


def wobble(random, frames, middle, size):
    waves = np.sin(np.array(frames)[:, None] / random.uniform(4, 12, 3) + random.uniform(0, 6, 3))
    return dict(zip(frames, middle + size * waves, strict=True))


def test_location_and_scale_are_thinned_and_still_channels_keep_their_ends(owner):
    frames, random = range(1, 121), np.random.default_rng(0)
    owner.key("QUATERNION", capture(), "LINEAR")
    owner.key("QUATERNION", wobble(random, frames, 2, np.array([0.05, 0, 0.05])), "LINEAR", prop="location")
    owner.key("QUATERNION", {n: 1 + random.normal(0, 2e-7, 3) for n in frames}, "LINEAR", prop="scale")
    before = owner.values(frames, "location")
    assert [change.property for change in api.reduce(owner.target).changed] == ["rotation_quaternion"]
    report = api.reduce(owner.target, channels="ALL")
    size = 0.1 if owner.target == owner.object else owner.target.bone.length
    assert np.linalg.norm(owner.values(frames, "location") - before, axis=1).max() <= np.radians(0.5) * size
    counts = [len(curve.keyframe_points) for prop in ("location", "scale") for curve in owner.curves(prop)]
    assert counts[0] == counts[2] < 30 and [counts[1], *counts[3:]] == [2] * 4
    assert report.worst_error <= np.radians(0.5) and "error_distance" in report.to_dict()["changed"][-1]


def random_rig(random, frames):
    rig = new_rig("Rig", [str(n) for n in range(7)])
    bpy.ops.object.mode_set(mode="EDIT")
    bones = list(rig.data.edit_bones)
    for number, bone in enumerate(bones):
        bone.head, bone.tail, bone.roll = random.normal(0, 0.5, 3), random.normal(0, 0.5, 3), random.normal()
        if number:
            bone.parent, bone.use_connect = (
                bones[max(number - random.integers(1, 3), 0)],
                random.random() < 0.3,
            )
        bone.use_inherit_rotation, bone.use_local_location = (random.random(2) < 0.7).tolist()
        bone.inherit_scale, bone.use_relative_parent = random.choice(INHERITS), random.random() < 0.5
    bpy.ops.object.mode_set(mode="OBJECT")
    base, held, far = map(new_object, ("Base", "Held", "Far"))
    rig.parent, rig.delta_scale, rig.delta_rotation_euler, rig.delta_location = (
        base,
        (2, 1, 1.5),
        (0.4, 0, 1),
        (1, 0, 0),
    )
    held.parent, held.parent_type, held.parent_bone = rig, "BONE", "6"
    far.parent, far.location, far.matrix_parent_inverse[0][3] = held, (0, 2, 0), 0.5
    owners = list(map(Animated, (base, rig, held, *rig.pose.bones)))
    for owner in owners:
        mode = str(random.choice(MODES[:-1]))
        owner.key_rotations(mode, capture(len(frames), 0.02, random.integers(99)), "LINEAR")
        for prop, middle in (("location", 0), ("scale", 1)):
            if random.random() < 0.6:
                owner.key(mode, wobble(random, frames, middle, 0.3), "LINEAR", prop=prop)
    return owners


@pytest.mark.parametrize("seed", range(16))
def test_the_distance_holds_on_random_rigs(empty_file, seed):
    random, frames = np.random.default_rng(seed), range(1, 61)
    owners = random_rig(random, frames)
    before, turns, keys = points(frames), [owner.played(frames) for owner in owners], key_count()
    bound = float(random.choice([0.01, 0.05, 0.2]))
    options = {"channels": ("ALL", "ROTATION")[seed % 2], "handles": ("FREE", "ALIGNED")[seed % 4 == 3]}
    report = api.reduce(bpy.data.objects, tolerance=np.radians(2), distance=bound, **options)
    assert not report.skipped and not report.findings and key_count() < keys
    assert (
        drift(before, frames) == pytest.approx(report.worst_distance, abs=1e-4)
        and drift(before, frames) <= bound
    )
    assert max(apart(owner.played(frames), old) for owner, old in zip(owners, turns, strict=True)) <= 2


@pytest.fixture
def leg(empty_file):
    """Under swaying hips, with its foot planted by IK."""
    rig = new_rig("Rig", ["hips", "thigh", "shin"])
    bpy.ops.object.mode_set(mode="EDIT")
    hips, thigh, shin = rig.data.edit_bones
    hips.head, hips.tail, thigh.tail, shin.tail = (0, 0, 1), (0, 0, 0.85), (0, -0.15, 0.425), (0, 0, 0)
    thigh.parent, shin.parent, thigh.use_connect, shin.use_connect = hips, thigh, True, True
    bpy.ops.object.mode_set(mode="POSE")
    hips, random = Animated(rig.pose.bones["hips"]), np.random.default_rng(0)
    hips.key("XYZ", wobble(random, range(1, 81), 0, 10))
    hips.key("XYZ", wobble(random, range(1, 81), np.array([0, 0.1, 0]), 0.05), prop="location")
    ik = rig.pose.bones["shin"].constraints.new("IK")
    ik.target, ik.chain_count = bpy.data.objects.new("Floor", None), 2
    return rig


def test_a_planted_foot_stays_planted(leg):
    bpy.ops.nla.bake(
        frame_start=1, frame_end=80, visual_keying=True, clear_constraints=True, bake_types={"POSE"}
    )
    before, keys = points(range(1, 81)), key_count()
    report = api.reduce(leg, distance=0.001, channels="ALL")
    assert drift(before, range(1, 81)) <= 0.001 and key_count() < 0.25 * keys
    assert f"at {report.worst_distance_at}" in str(report) and report.worst_distance_at in leg.pose.bones


def test_where_a_constraint_or_driver_moves_a_bone_it_says_so(leg):
    report = api.reduce(leg, distance=0.001)
    assert [(each.kind, each.bone) for each in report.findings] == [
        ("distance_not_held", n) for n in ("thigh", "shin")
    ]
    leg.pose.bones["hips"].driver_add("scale", 0)
    assert "not held at 3 bones" in str(api.reduce(leg, distance=0.01))


def test_a_parent_that_moves_in_a_strip_of_its_own_is_listed(leg):
    leg.pose.bones["shin"].constraints.remove(leg.pose.bones["shin"].constraints[0])
    leg.parent = Animated(new_object("Cart")).key("XYZ", {1: (1, 1, 1), 80: (3, 3, 3)}, prop="scale").object
    Animated(leg.parent).push_down()
    (note,) = api.reduce(leg, distance=0.001).findings
    assert (note.kind, note.object) == ("distance_not_held", "Cart")


def test_the_distance_holds_in_an_action_that_is_not_active(leg):
    leg.pose.bones["shin"].constraints.remove(leg.pose.bones["shin"].constraints[0])
    before = points(range(1, 81))
    Animated(leg.pose.bones["hips"]).push_down()
    assert api.reduce(leg, distance=0.0005, tolerance=0.1, actions="ALL").changed
    assert drift(before, range(1, 81)) <= 0.0005


@pytest.mark.parametrize(
    ("name", "bound"),
    [("cmu_12_01_walk.bvh", 0.05), ("threejs_pirouette.bvh", 0.3), ("cmu_49_08.fbx", 0.002)],
)
def test_the_distance_holds_on_real_captures(name, bound):
    load(data_file(name))
    frames = np.arange(1, bpy.data.actions[0].frame_range[1])
    before, keys = points(frames), key_count()
    api.clean(bpy.data.objects, tolerance=np.radians(2), distance=bound, channels="ALL")
    assert 0.8 * bound < drift(before, frames) <= bound and key_count() < 0.35 * keys


def test_the_distance_holds_in_a_gltf_file(tmp_path):
    run("fix-flips", data_file("cmu_12_01_walk.bvh"), "-o", dense := tmp_path / "dense.glb")
    report = quickly(
        "reduce",
        dense,
        "--tolerance",
        2,
        "--distance",
        0.05,
        "--channels",
        "all",
        "-o",
        tmp_path / "thin.glb",
    )
    run("fix-flips", tmp_path / "thin.glb", "-o", tmp_path / "thin.blend")
    load(dense, fps=120)
    before = points(range(524))
    load(tmp_path / "thin.blend")
    assert 0.04 < report["worst_distance"] <= 0.05 and drift(before, range(524)) <= 0.05
