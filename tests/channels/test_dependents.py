"""Convert Mode, where constraints and drivers read the rotation in the owner's own Euler order."""

import bpy
import numpy as np
import pytest
from scenes import Animated, apart, new_object, snapshot, wander

from rotation_tools import api

FRAMES = range(1, 21, 3)
CHANGES = [("QUATERNION", "ZXY"), ("YZX", "QUATERNION"), ("ZYX", "YXZ")]


def moving(owner, mode, seed=1):
    return owner.key_rotations(mode, wander(seed, (1, 10, 20), 35))


def constrained(owner):
    """The evaluated rotation, constraints and drivers included."""
    rotations = []
    for frame in FRAMES:
        bpy.context.scene.frame_set(frame)
        is_object = owner.target == owner.object
        rotations.append((owner.target.matrix_world if is_object else owner.target.matrix).to_quaternion())
    return np.array(rotations)


def constrain(owner, kind, **settings):
    constraint = owner.target.constraints.new(kind)
    if hasattr(constraint, "target"):
        constraint.target = moving(Animated(new_object("Target")), "XYZ", seed=2).object
    for name, value in settings.items():
        setattr(constraint, name, value)
    return constraint


def follower_of(owner, kind="TRANSFORMS"):
    """An object whose Z rotation is driven by the owner's X."""
    follower = Animated(new_object("Follower"))
    driver = follower.object.driver_add("rotation_euler", 2).driver
    driver.type, variable = "SUM", driver.variables.new()
    variable.type, target = kind, variable.targets[0]
    target.id, target.bone_target = owner.object, owner.target.name * (owner.target != owner.object)
    target.transform_type, target.transform_space = "ROT_X", "TRANSFORM_SPACE"
    target.data_path = owner.target.path_from_id("rotation_euler") + "[0]"
    return follower, target


@pytest.mark.parametrize("old, new", CHANGES)
@pytest.mark.parametrize(
    "kind, settings",
    [
        ("LIMIT_ROTATION", {"use_limit_x": True}),
        ("COPY_ROTATION", {"use_y": False}),
        ("COPY_ROTATION", {"invert_x": True}),
        ("COPY_ROTATION", {"mix_mode": "ADD"}),
        (
            "TRANSFORM",
            {"map_from": "ROTATION", "map_to": "ROTATION", "use_motion_extrapolate": True}
            | {"from_max_x_rot": 1, "to_max_x_rot": 1, "from_max_z_rot": 1, "to_max_z_rot": 2},
        ),
    ],
)
def test_constrained_motion_stays(owner, old, new, kind, settings):
    constrain(moving(owner, old), kind, **settings)
    before = constrained(owner)
    report = api.convert_mode(owner.target, mode=new, tolerance=np.radians(0.01))
    assert owner.mode == new and apart(constrained(owner), before) < 0.05
    assert [finding.kind for finding in report.findings] == ["order_pinned"] and "pinned" in str(report)


@pytest.mark.parametrize("old, new", CHANGES)
def test_driven_motion_stays(owner, old, new):
    follower, _ = follower_of(moving(owner, old))
    before = constrained(follower)
    api.convert_mode(owner.target, mode=new, tolerance=np.radians(0.01))
    assert owner.mode == new and apart(constrained(follower), before) < 0.05


def test_orders_that_play_no_part_are_left_alone(owner):
    whole = constrain(moving(owner, "YZX"), "COPY_ROTATION")
    named = constrain(owner, "LIMIT_ROTATION", use_limit_x=True, euler_order="ZYX")
    assert not api.convert_mode(owner.target).findings
    assert (whole.euler_order, named.euler_order) == ("AUTO", "ZYX")


def test_a_cancelled_run_unpins(owner):
    limit = constrain(moving(owner, "YZX"), "LIMIT_ROTATION", use_limit_x=True)

    def cancel(share):
        if limit.euler_order != "AUTO":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        api.convert_mode(owner.target, progress=cancel)
    assert (owner.mode, limit.euler_order) == ("YZX", "AUTO")


def left_whole(owner, cause):
    before = snapshot()
    (skipped,) = api.convert_mode(owner.target).skipped
    assert cause in skipped.reason and snapshot() == before


def test_gear_that_counts_the_turns_of_a_wheel(owner):
    _, target = follower_of(owner.key("XYZ", {1: 0, 20: (720, 0, 0)}))
    left_whole(owner, "past a half turn")
    assert target.rotation_mode == "AUTO"


def test_driver_that_reads_a_channel_by_name(owner):
    follower_of(moving(owner, "XYZ"), "SINGLE_PROP")
    left_whole(owner, "reads its rotation channels")


@pytest.mark.parametrize("side", ["child", "parent"])
def test_child_of_with_an_axis_switched_off(owner, side):
    moving(owner, "YZX")
    if side == "child":
        constrain(owner, "CHILD_OF", use_rotation_y=False)
    else:
        bone = owner.target.name * (owner.target != owner.object)
        child = Animated(new_object("Child"))
        constrain(child, "CHILD_OF", use_rotation_y=False, target=owner.object, subtarget=bone)
    left_whole(owner, "Child Of")
