"""record_version_1.blend was written by release 0.1.0 (commit 5dcd20f) in Blender 4.2.

Its three tracks have the poses below, with default handles. The bone "eased" and the object "Euler" were
resampled with Squad and Eased, and the bone "even" with Slerp and Even.
"""

from pathlib import Path

import bpy
import pytest
from scenes import Animated, apart, euler, new_object

from rotation_tools import api

POSES = {1: (0, 0, -40), 13: (-30, 20, -20), 25: (80, -40, 50), 33: (80, -40, 50), 49: (20, 10, -30)}
FRAMES = range(1, 54)


@pytest.fixture(params=["eased", "even", "Euler"])
def stored_and_twin(request):
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).with_name("record_version_1.blend")))
    stored = Animated(
        bpy.data.objects.get(request.param) or bpy.data.objects["Rig"].pose.bones[request.param]
    )
    assert stored.action["rotation_tools"]["version"] == 1
    poses = {frame: euler(*angles) for frame, angles in POSES.items()}
    return stored, Animated(new_object("Twin")).key_rotations(stored.mode, poses)


def test_clear_gives_back_the_poses_with_their_ease(stored_and_twin):
    stored, twin = stored_and_twin
    api.clear_inbetweens(stored.target)
    assert stored.frames() == list(POSES) and apart(stored.played(FRAMES), twin.played(FRAMES)) < 1e-2


def test_keys_that_were_slid_since_are_still_known(stored_and_twin):
    stored, _ = stored_and_twin
    for key in stored.keyframes():
        for point in (key.handle_left, key.handle_right, key.co) if key.co[0] >= 25 else ():
            point[0] += 4
    api.clear_inbetweens(stored.target)
    assert stored.frames() == [1, 13, 29, 37, 53]


def test_resample_migrates_it(stored_and_twin):
    api.resample([each.target for each in stored_and_twin], method="SPLINE", timing="EASED")
    stored, twin = stored_and_twin
    assert apart(stored.played(FRAMES), twin.played(FRAMES)) <= 0.2
    assert stored.action["rotation_tools"]["version"] == 2


def test_the_other_tracks_of_a_migrated_action_keep_their_inbetweens():
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).with_name("record_version_1.blend")))
    eased, even = map(Animated, bpy.data.objects["Rig"].pose.bones)
    api.resample(even.target, method="SQUAD")
    assert len(eased.frames()) > len(POSES)
    api.clear_inbetweens(eased.target)
    assert eased.frames() == list(POSES)
