"""The tools' own reading of a curve has to be Blender's."""

import bpy
import numpy as np
import pytest
from scenes import apart, snapshot

from rotation_tools import api
from rotation_tools.channels import write
from rotation_tools.channels.keys import read_curve
from rotation_tools.curves.playback import evaluate

KINDS = bpy.types.Keyframe.bl_rna.properties["interpolation"].enum_items.keys()
TIMES = np.linspace(-60.13, 100.1, 700)


@pytest.fixture
def curve(cube):
    return cube.key("XYZ", {1: 0, 9: 70, 20: -30, 24.5: 10}).curves()[2]


def agrees(curve):
    return evaluate(read_curve(curve, 0), TIMES) == pytest.approx(
        [curve.evaluate(time) for time in TIMES], abs=3e-5
    )


@pytest.mark.parametrize("easing", ["AUTO", "EASE_IN", "EASE_OUT", "EASE_IN_OUT"])
@pytest.mark.parametrize("kind", KINDS)
def test_interpolations(curve, kind, easing):
    for key in curve.keyframe_points:
        key.interpolation, key.easing = kind, easing
    assert agrees(curve)


@pytest.mark.parametrize("seed", range(5))
def test_wild_handles_with_linear_extrapolation(curve, seed):
    random, curve.extrapolation = np.random.default_rng(seed), "LINEAR"
    for key in curve.keyframe_points:
        key.handle_left_type = key.handle_right_type = "FREE"
        key.handle_left = np.array(key.co) - (random.uniform(1, 14), random.normal())
        key.handle_right = np.add(key.co, (random.uniform(1, 14), random.normal()))
    assert agrees(curve)


@pytest.mark.parametrize("count", [0, 2])
@pytest.mark.parametrize("mode", ["NONE", "REPEAT", "REPEAT_OFFSET", "MIRROR"])
def test_cycles(curve, mode, count):
    cycles = curve.modifiers.new("CYCLES")
    cycles.mode_before = cycles.mode_after = mode
    cycles.cycles_before = cycles.cycles_after = count
    assert agrees(curve)


def test_large_conversion_can_be_taken_back_too(cube, curve, monkeypatch):
    monkeypatch.setattr(write, "_MOST_RETIRED_KEYS", 0)
    before, motion = snapshot(), cube.played(range(25))
    with pytest.raises(ZeroDivisionError):
        api.convert_mode(cube.target, progress=lambda share: 1 / (1 - share))
    assert snapshot() == before
    api.convert_mode(cube.target)
    assert not cube.curves("rotation_euler") and apart(cube.played(range(25)), motion) <= 0.1
