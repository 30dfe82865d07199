import numpy as np
import pytest
from scenes import apart, euler, from_scipy, ops, scipy_of, snapshot, steps, wander
from scipy.spatial.transform import Rotation

from rotation_tools import api

FRAMES = np.arange(1, 41)
TURN = (20, -35, 70)
AXES = {"X": (1, 0, 0), "Y": (0, 1, 0), "Z": (0, 0, 1)}
AXES |= {f"NEG_{name}": -np.array(axis) for name, axis in AXES.items()}


def turned(rotations, space):
    motion, turn = scipy_of(rotations), scipy_of(euler(*TURN))
    return from_scipy(motion * turn if space == "LOCAL" else turn * motion)


def in_axes(rotations, axes):
    matrix = np.array([AXES[name] for name in axes]).T
    return from_scipy(Rotation.from_matrix(matrix @ scipy_of(rotations).as_matrix() @ matrix.T))


@pytest.mark.parametrize("space", ["LOCAL", "PARENT"])
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "YZX", "AXIS_ANGLE"])
def test_offset(owner, mode, space):
    owner.key_rotations(mode, wander(1, (1, 12, 19, 40)))
    frames = np.arange(1, 40, 0.25) if mode == "QUATERNION" else FRAMES
    before = owner.shown(frames)
    ops.offset(rotation=np.radians(TURN), space=space)
    assert apart(owner.shown(frames), turned(before, space)) <= (1e-3 if mode == "QUATERNION" else 0.1)
    assert mode != "QUATERNION" or owner.frames() == [1, 12, 19, 40]


@pytest.mark.parametrize("interpolation", ["LINEAR", "CONSTANT", "BACK"])
def test_offset_is_exact_on_quaternions_of_any_interpolation(owner, interpolation):
    before = owner.key("QUATERNION", wander(2, (1, 12, 40)), interpolation).played(FRAMES)
    ops.offset(rotation=np.radians(TURN))
    assert apart(owner.played(FRAMES), turned(before, "LOCAL")) < 1e-3 and owner.frames() == [1, 12, 40]


@pytest.mark.parametrize("space", ["LOCAL", "PARENT"])
@pytest.mark.parametrize("delta", ["keyed", "fixed"])
def test_offset_turns_an_object_with_a_delta_once(cube, delta, space):
    cube.key("QUATERNION", wander(1, (1, 40)))
    cube.target.delta_rotation_quaternion = euler(30, 40, 50)
    if delta == "keyed":
        cube.key("QUATERNION", wander(2, (1, 40)), prop="delta_rotation_quaternion")
    before = cube.shown(FRAMES)
    ops.offset(rotation=np.radians(TURN), space=space)
    assert apart(cube.shown(FRAMES), turned(before, space)) < 1e-2


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_offset_blends_in_and_out_of_a_range(owner, mode):
    before = owner.key_rotations(mode, wander(3, (1, 20, 40), 30)).played(FRAMES)
    ops.offset(rotation=np.radians(TURN), frames="RANGE", frame_start=8, frame_end=34, blend=8)
    after = owner.played(FRAMES)
    assert apart(after[:8], before[:8]) < 1e-3 and apart(after[33:], before[33:]) < 1e-3
    assert apart(after[15:26], turned(before[15:26], "LOCAL")) <= 0.1 and steps(after).max() < 22


@pytest.mark.parametrize("axes", [("X", "Z", "NEG_Y"), ("NEG_X", "Y", "Z"), ("Y", "Z", "X"), ("Z", "Y", "X")])
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "ZXY", "AXIS_ANGLE"])
def test_change_axes(owner, mode, axes):
    before = owner.key_rotations(mode, wander(4, (1, 12, 19, 40))).played(FRAMES)
    report = api.change_axes(owner.target, **dict(zip("xyz", axes, strict=True)))
    assert apart(owner.played(FRAMES), in_axes(before, axes)) <= 0.1 and "rotations only" in str(report)


@pytest.mark.parametrize(
    "presets", [("Y_UP_TO_Z_UP", "Z_UP_TO_Y_UP"), ("LEFT_HANDED_Y_UP",) * 2, ("MIRROR_Y",) * 2]
)
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_change_of_axes_and_its_inverse(owner, mode, presets):
    before = owner.key_rotations(mode, wander(5, (1, 12, 40))).played(FRAMES)
    ops.change_axes(preset=presets[0])
    assert apart(owner.played(FRAMES), before) > 10
    ops.change_axes(preset=presets[1])
    assert apart(owner.played(FRAMES), before) <= (1e-3 if mode == "QUATERNION" else 0.2)


def test_axes_that_repeat_are_refused(cube):
    cube.key("XYZ", {1: 0, 9: 40})
    before = snapshot()
    with pytest.raises(RuntimeError, match="repeat"):
        ops.change_axes(x="Y", y="NEG_Y")
    assert snapshot() == before


def test_offset_on_an_armature_says_that_its_bones_have_to_be_chosen(bone):
    bone.key("XYZ", {1: 0, 21: 40})
    report = api.offset(bone.object, rotation=(1, 0, 0))
    assert not report.changed and "only its bones are keyed" in report.skipped[0].reason
