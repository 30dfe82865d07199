"""Tracks that look as they did are not read again, and no edit gets past that."""

import bpy
import pytest
from scenes import Animated, new_rig, q, wander

from rotation_tools import api
from rotation_tools.channels import key_bytes, records
from rotation_tools.live import updating

POSES = wander(3, (1, 13, 25, 49))
KEY_EDITS = {
    "co": (49, 0.3),
    "handle_left": (45, 0.3),
    "handle_right": (55, 0.3),
    "handle_left_type": "VECTOR",
    "handle_right_type": "VECTOR",
    "interpolation": "LINEAR",
    "type": "EXTREME",
    "easing": "EASE_OUT",
    "back": 2.0,
    "amplitude": 2.0,
    "period": 2.0,
}


@pytest.fixture
def bones(empty_file):
    """Three live bones that have been found up to date, and one that is not live."""
    bones = [Animated(bone).key("QUATERNION", POSES) for bone in new_rig("Rig", "abcd").pose.bones]
    api.resample([bone.target for bone in bones[:3]], method="SQUAD", output="HANDLES", live=True)
    assert updating.follow_edits([bones[0].action]) is None
    return bones


@pytest.fixture
def read(monkeypatch):
    """The bones whose curves a look for edits has read."""
    found, read_curves = set(), updating.read_curves

    def noting(site, mode):
        found.add(site.owner.bone)
        return read_curves(site, mode)

    monkeypatch.setattr(updating, "read_curves", noting)
    return found


def is_seen(animated):
    return updating.follow_edits([animated.action]) is not None


def test_every_field_that_a_fingerprint_has_is_tried():
    assert set(KEY_EDITS) == set(records._WATCHED)


@pytest.mark.parametrize("field", KEY_EDITS)
def test_a_change_of_any_field_is_seen(bones, field):
    setattr(bones[1].keyframes()[-1], field, KEY_EDITS[field])
    assert is_seen(bones[1])


@pytest.mark.parametrize(
    "edit",
    [
        lambda fcurve: setattr(fcurve, "extrapolation", "LINEAR"),
        lambda fcurve: fcurve.modifiers.new("CYCLES"),
        lambda fcurve: fcurve.keyframe_points.remove(fcurve.keyframe_points[-1], fast=True),
        lambda fcurve: fcurve.keyframe_points.clear(),
    ],
)
def test_a_change_of_a_curve_is_seen(bones, edit):
    edit(bones[1].curves()[-1])
    assert is_seen(bones[1])


@pytest.mark.parametrize(("name", "value"), [("rotation_mode", "ZYX"), ("rotation_euler", (0.5, 0, 0))])
def test_another_order_or_another_value_of_an_unkeyed_channel_is_seen(cube, name, value):
    for frame, angle in ((1, 0), (13, 1), (25, 0.5)):
        cube.target.rotation_euler.z = angle
        cube.target.keyframe_insert("rotation_euler", index=2, frame=frame)
    api.resample(cube.target, method="SQUAD", live=True)
    assert not is_seen(cube)
    setattr(cube.target, name, value)
    assert is_seen(cube)


def test_other_options_are_seen(bones):
    report = updating.change_options(bones[1].target, True, {"method": "SLERP"})
    assert [change.bone for change in report.changed] == ["b"]


def test_an_edit_after_a_renaming_is_seen(bones):
    bones[1].target.name = "renamed"
    assert not is_seen(bones[1])
    bones[1].key("QUATERNION", {25: q(100)})
    assert is_seen(bones[1])


def test_only_the_edited_track_is_read_whatever_is_selected_or_posed(bones, read):
    for key in bones[0].keyframes():
        key.select_control_point = key.select_left_handle = key.select_right_handle = False
    bpy.context.scene.frame_set(7)
    bones[1].key("QUATERNION", {25: q(100)})
    assert is_seen(bones[1]) and read == {"b"}


@pytest.mark.parametrize("size", [64, 80])
def test_a_blender_that_holds_keys_otherwise_has_every_track_read(bones, read, monkeypatch, size):
    monkeypatch.setattr(key_bytes, "_SIZE", size)
    bones[1].key("QUATERNION", {25: q(100)})
    assert is_seen(bones[1]) and read == set("abcd")
