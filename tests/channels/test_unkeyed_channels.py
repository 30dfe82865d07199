"""A channel with no keys takes its value from the owner, or from another NLA layer."""

import numpy as np
import pytest
from scenes import Animated, apart, assign, new_object, snapshot

from rotation_tools import api

FRAMES = range(1, 22, 4)
NEED_EVERY_CHANNEL = [
    lambda targets, **reach: api.convert_mode(targets),
    lambda targets, **reach: api.offset(targets, rotation=(0.5, 0, 0), space="PARENT", **reach),
    lambda targets, **reach: api.change_axes(targets, x="Z", y="Y", z="NEG_X", **reach),
]


@pytest.fixture
def fans(cube):
    """Two objects that share one turn about Z, and lean differently."""
    other = Animated(new_object("Other"))
    assign(other.object, cube.key("XYZ", {1: 0, 21: 90}, index=2).action)
    other.object.rotation_euler.x = 0.7
    return cube, other


@pytest.mark.parametrize("tool", NEED_EVERY_CHANNEL)
def test_objects_that_share_an_action_keep_their_own_lean(fans, tool):
    before = snapshot()
    skipped = tool([fan.target for fan in fans]).skipped
    assert "unkeyed channel" in skipped[0].reason and snapshot() == before


def test_the_shared_channel_alone_can_still_be_worked_on(fans):
    assert api.resample([fan.target for fan in fans]).changed
    assert np.degrees(fans[1].values([6])[0]) == pytest.approx([np.degrees(0.7), 0, 22.5], abs=0.1)


def test_objects_that_lean_alike_convert(fans):
    fans[0].object.rotation_euler.x = 0.7
    before = fans[1].shown(FRAMES)
    assert not api.convert_mode([fan.target for fan in fans]).skipped
    assert apart(fans[1].shown(FRAMES), before) <= 0.1


@pytest.mark.parametrize("tool", NEED_EVERY_CHANNEL)
def test_layers_that_key_one_axis_each_keep_their_mix(owner, tool):
    owner.key("XYZ", {1: 0, 21: (60, 0, 0)}, index=0).push_down()
    owner.key("XYZ", {1: 0, 21: 90}, index=2)
    before = owner.shown(FRAMES)
    assert "in the NLA" in tool(owner.target).skipped[0].reason
    assert apart(owner.shown(FRAMES), before) < 1e-4


@pytest.mark.parametrize("tool", NEED_EVERY_CHANNEL)
@pytest.mark.parametrize("settings", [{}, {"extrapolation": "NOTHING"}, {"blend_in": 9}])
def test_a_lean_that_is_not_keyed_lasts_outside_the_strip(owner, tool, settings):
    owner.key("XYZ", {1: 0, 21: 90}, index=2).push_down(**settings)
    owner.target.rotation_euler.x = 0.7
    before, report = snapshot(), tool(owner.target, actions="ALL")
    if settings:
        assert "lose its value" in report.skipped[0].reason and snapshot() == before
    else:
        assert report.changed and not report.skipped


def test_layers_that_key_the_same_axis_convert(owner):
    owner.key("XYZ", {1: 0, 21: 30}, index=2).push_down()
    owner.key("XYZ", {1: 0, 21: 90}, index=2)
    before = owner.shown(FRAMES)
    assert not api.convert_mode(owner.target).skipped and apart(owner.shown(FRAMES), before) <= 0.1


def test_a_cancelled_run_gives_an_empty_curve_its_modifier_back(owner):
    owner.key("XYZ", {1: 0, 21: (0, 40, 90)}).curves()[0].keyframe_points.clear()
    owner.curves()[0].modifiers.new("CYCLES")
    before = snapshot()

    def cancel(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        api.resample(owner.target, progress=cancel)
    assert snapshot() == before
