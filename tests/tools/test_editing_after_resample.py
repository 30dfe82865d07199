"""The two laws: Clear gives back the animator's curves, and an edit commutes with Resample."""

import bpy
import dope_sheet
import numpy as np
import pytest
from scenes import Animated, apart, capture, euler, new_object, new_rig, steps, wander

from rotation_tools import api

POSES = {
    1: euler(0, 0, -40),
    13: euler(-30, 20, -20),
    25: euler(80, -40, 50),
    33: euler(80, -40, 50),
    49: euler(20, 10, -30),
}
EASED = {"method": "SQUAD", "timing": "EASED"}
END = 10_000


def whole(owner):
    """All that an animator can see of the keys."""
    names = "interpolation easing type handle_left_type handle_right_type back amplitude period"
    keys = owner.keyframes()
    settings = [[getattr(key, name) for name in names.split()] for key in keys]
    return settings, np.array([[*key.co, *key.handle_left, *key.handle_right] for key in keys])


def assert_same_keys(a, b):
    assert a[0] == b[0] and a[1] == pytest.approx(b[1], abs=2e-5)


def fresh(kind):
    bpy.ops.wm.read_homefile(use_empty=True)
    return Animated(new_object("Cube") if kind == "object" else new_rig("Rig", ["hand"]).pose.bones[0])


def outcome(kind, mode, poses, edits, resample_first, **options):
    """The motion after the edits and a Resample, and the poses that Clear then leaves."""
    owner = fresh(kind).key_rotations(mode, poses)
    for edit in edits:
        if resample_first:
            assert not api.resample(owner.target, **options).skipped
        edit(owner)
    assert not api.resample(owner.target, **options).skipped
    first, last = owner.frames()[0], owner.frames()[-1]
    motion = owner.played(np.arange(np.ceil(first), last + 0.01))
    api.clear_inbetweens(owner.target)
    return motion, owner.frames()


def assert_commutes(kind, mode, poses, edits, **options):
    (ours, frames), (right, right_frames) = (
        outcome(kind, mode, poses, edits, first, **options) for first in (True, False)
    )
    assert frames == right_frames
    assert apart(ours, right) <= 0.2  # each is within 0.1 of the one motion


EDITS = {
    "slide the keys after a frame": lambda owner: dope_sheet.slide(owner, 13, END, 4),
    "duplicate a pose": lambda owner: dope_sheet.duplicate(owner, 13, 13, 4),
    "re-key": lambda owner: owner.key_rotations(owner.mode, {25: euler(80, -40, 75)}),
    "add a pose": lambda owner: owner.key_rotations(owner.mode, {41: euler(10, 0, 0)}),
    "add a pose at the end": lambda owner: owner.key_rotations(owner.mode, {60: euler(10, 0, 0)}),
    "delete a pose": lambda owner: dope_sheet.delete(owner, 13, 13),
    "move a pose past in-betweens": lambda owner: dope_sheet.slide(owner, 13, 13, 7),
    "scale": lambda owner: dope_sheet.scale(owner, 1, END, 1.5),
    "squeeze": lambda owner: dope_sheet.scale(owner, 1, END, 0.5),
    "squeeze hard": lambda owner: dope_sheet.scale(owner, 1, END, 0.25),
    **{f"slide back by {n}": lambda owner, n=n: dope_sheet.slide(owner, 14, END, -n) for n in (2, 3, 5)},
    **{
        f"paste over poses at {n}": lambda owner, n=n: dope_sheet.paste(owner, 1, 13, n) for n in (20, 23, 28)
    },
    "duplicate a run": lambda owner: dope_sheet.duplicate(owner, 1, 25, 60),
    "paste a run": lambda owner: dope_sheet.paste(owner, 13, 33, 70),
    "make one linear": lambda owner: dope_sheet.set_interpolation(owner, 13, 13, "LINEAR"),
    "make all stepped": lambda owner: dope_sheet.set_interpolation(owner, 1, END, "CONSTANT"),
    "make one bounce": lambda owner: dope_sheet.set_interpolation(owner, 33, 33, "BOUNCE"),
    "make handles vector": lambda owner: dope_sheet.set_handle_type(owner, 13, 13, "VECTOR"),
    "shape a handle": lambda owner: dope_sheet.shape_handles(owner, 13, 1, 1.5, 0.1),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
@pytest.mark.parametrize("kind", ["object", "bone"])
def test_an_edit_after_resample_is_as_if_it_came_first(kind, mode, edit):
    assert_commutes(kind, mode, POSES, [EDITS[edit]], **EASED)


def random_edit(random, frames):
    """An edit of the poses on `frames`, and where they are after it."""
    a, b = sorted(random.choice(frames, 2, replace=False).tolist())
    run, by = [frame for frame in frames if a <= frame <= b], int(random.integers(1, 9))
    free = int(random.choice([n for n in range(frames[0] - 5, frames[-1] + 6) if n not in frames]))
    pose, others = euler(*random.uniform(-50, 50, 3)), [frame for frame in frames if frame != a]
    copy_by = frames[-1] + by - a
    kind = str(random.choice(["LINEAR", "CONSTANT", "SINE", "BACK"]))
    channel, rise = int(random.integers(3)), random.uniform(-0.2, 0.2)
    copied = frames + [frame + copy_by for frame in run]
    choices = {
        "re-key": (lambda o: o.key_rotations(o.mode, {a: pose}), frames),
        "add": (lambda o: o.key_rotations(o.mode, {free: pose}), [*frames, free]),
        "move": (lambda o: dope_sheet.slide(o, a, a, free - a), [*others, free]),
        "slide": (lambda o: dope_sheet.slide(o, b, END, by), [n + by * (n >= b) for n in frames]),
        "scale": (lambda o: dope_sheet.scale(o, a, END, 2), [n + max(n - a, 0) for n in frames]),
        "duplicate": (lambda o: dope_sheet.duplicate(o, a, b, copy_by), copied),
        "paste": (lambda o: dope_sheet.paste(o, a, b, a + copy_by), copied),
        "interpolation": (lambda o: dope_sheet.set_interpolation(o, a, a, kind), frames),
        "handle": (lambda o: dope_sheet.shape_handles(o, a, channel, 0.7, rise), frames),
    }
    if len(frames) > 3:
        choices["delete"] = lambda o: dope_sheet.delete(o, a, a), others
    name = str(random.choice(list(choices)))
    print(name, a, b, by, free, kind, frames)
    return choices[name][0], sorted(choices[name][1])


@pytest.mark.parametrize("seed", range(60))
def test_both_laws_hold_over_random_edits(seed):
    random = np.random.default_rng(seed)
    kind, mode = ("object", "bone")[seed % 2], ("QUATERNION", "XYZ", "QUATERNION", "ZXY")[seed // 2 % 4]
    frames = np.cumsum(random.integers(4, 16, 5)).tolist()
    poses, edits = {frame: euler(*random.uniform(-50, 50, 3)) for frame in frames}, []
    for _ in range(3):
        edit, frames = random_edit(random, frames)
        edits.append(edit)
    options = {"method": str(random.choice(["SQUAD", "SLERP", "SPLINE"])), "timing": "EASED"}
    assert_commutes(kind, mode, poses, edits, **options)

    owner = fresh(kind).key_rotations(mode, poses)
    for edit in edits:
        edit(owner)
    before = whole(owner)
    api.resample(owner.target, **options)
    api.clear_inbetweens(owner.target)
    assert_same_keys(whole(owner), before)


@pytest.mark.parametrize("options", [{}, EASED, {"output": "BAKE"}, {"method": "NLERP"}])
@pytest.mark.parametrize("mode", ["QUATERNION", "YXZ", "AXIS_ANGLE"])
def test_clear_gives_back_shaped_handles_easings_and_types(owner, mode, options):
    api.fix_flips(owner.key_rotations(mode, POSES).target)
    dope_sheet.shape_handles(owner, 13, 2, 7, 0.5)
    dope_sheet.set_interpolation(owner, 33, 33, "ELASTIC")
    dope_sheet.set_handle_type(owner, 25, 25, "VECTOR")
    before = whole(owner)
    assert api.resample(owner.target, **options).changed
    api.resample(owner.target, method="SPLINE")
    assert api.clear_inbetweens(owner.target).changed
    assert_same_keys(whole(owner), before)
    assert not owner.action.keys()


def test_clear_takes_back_the_keys_that_evened_out_the_channels(owner):
    owner.key("XYZ", {1: (0, 0, 0), 20: (80, 0, 0)}, index=0)
    owner.key("XYZ", {1: (0, 0, 0), 8: (0, 50, 0), 20: (0, 10, 0)}, index=1)
    owner.target.rotation_euler.z = 0.5
    before = whole(owner)
    api.resample(owner.target, **EASED)
    bpy.context.scene.frame_set(5)
    api.clear_inbetweens(owner.target)
    assert_same_keys(whole(owner), before)
    assert len(owner.curves()) == 2 and owner.target.rotation_euler.z == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("edit", "frame"),
    [
        (lambda owner: owner.key("QUATERNION", {7: euler(30, 0, 0)}), 7),
        (lambda owner: dope_sheet.shape_handles(owner, 7, 1, 0.4, 0.3), 7),
        (lambda owner: dope_sheet.slide(owner, 7, 7, 1), 8),
    ],
)
def test_an_inbetween_that_is_edited_by_itself_becomes_an_ordinary_key(owner, edit, frame):
    owner.key("QUATERNION", POSES)
    api.resample(owner.target, output="BAKE", step=3, **EASED)
    edit(owner)
    api.resample(owner.target, **EASED)
    assert {key.type for key in owner.keyframes() if key.co[0] == frame} == {"KEYFRAME"}
    api.clear_inbetweens(owner.target)
    assert owner.frames() == sorted([*POSES, frame])


def test_inbetweens_pasted_onto_another_object_are_still_ours(cube):
    cube.key("QUATERNION", POSES)
    api.resample(cube.target, **EASED)
    dope_sheet.select(cube, 1, END)
    with dope_sheet.editor():
        bpy.ops.action.copy()
    cube.object.select_set(False)
    other = Animated(new_object("Other")).key("QUATERNION", {1: POSES[1]})
    dope_sheet.select(other, 1, 1)
    with dope_sheet.editor():
        bpy.ops.action.paste(offset="NONE")
    assert other.frames() == cube.frames()
    api.clear_inbetweens(other.target)
    assert other.frames() == list(POSES)


@pytest.mark.parametrize("tool", [{"rotation": (0.3, 0.2, 0.1)}, {"mode": "ZXY"}])
def test_the_ease_outlives_another_tool(owner, tool):
    owner.key("QUATERNION", POSES)
    api.resample(owner.target)
    (api.offset if "rotation" in tool else api.convert_mode)(owner.target, **tool)
    api.resample(owner.target, **EASED)
    speeds = steps(owner.played(range(33, 50)))
    assert max(speeds[0], speeds[-1]) < 0.2 * speeds.max()


def test_the_record_of_a_dense_track_is_small(cube):
    cube.key("QUATERNION", capture(2000, noise=0.3))
    api.resample(cube.target, method="SQUAD")
    (entry,) = cube.action["rotation_tools"]["tracks"].values()
    assert len(entry["packed"]) < 8 * 2000  # Blender's own keys take 288 bytes a frame


def test_steps_that_stay_are_reported(owner):
    owner.key("QUATERNION", POSES, "CONSTANT")
    report = api.resample(owner.target, **EASED)
    assert [finding.kind for finding in report.findings] == ["stepped"] and "steps" in str(report)


@pytest.mark.parametrize("seed", range(4))
def test_the_tracks_of_one_run_share_their_frames(empty_file, seed):
    rig = new_rig("Rig", list("abcdef"))
    bones = [
        Animated(bone).key("QUATERNION", wander(10 * seed + n, (1, 13, 25, 37, 49), 40))
        for n, bone in enumerate(rig.pose.bones)
    ]
    for bone in bones:
        api.resample(bone.target, **EASED)
    alone, keys_alone = {n for bone in bones for n in bone.frames()}, sum(len(b.frames()) for b in bones)
    api.clear_inbetweens(rig)
    api.resample(rig, **EASED)
    columns = sorted({frame for bone in bones for frame in bone.frames()})
    assert len(columns) <= 0.75 * len(alone)
    assert np.sum(np.diff(columns) == 1) <= 0.25 * np.sum(np.diff(sorted(alone)) == 1)
    assert sum(len(bone.frames()) for bone in bones) <= 1.15 * keys_alone
