"""What the overlay draws. test_application.py has it in a real viewport."""

import json
import subprocess
import sys

import bpy
import numpy as np
import pytest
from commands import ENVIRONMENT
from scenes import PROJECT, Animated, capture, new_rig, q, scipy_of, snapshot, wander

from rotation_tools import api
from rotation_tools.preview.reading import previews
from rotation_tools.tools.resample import Resample


def trace_of(target, **options):
    return previews(target, Resample(**options), "AIM", 1, 250)[0].trace


def tips(owner, frames):
    return scipy_of(owner.played(frames)).apply((0, 1, 0))


@pytest.mark.parametrize("mode", ["QUATERNION", "ZYX"])
def test_dots_are_what_plays_now_and_after_resampling(owner, mode):
    owner.key_rotations(mode, wander(1, (1, 9, 30)))
    before = snapshot()
    trace = trace_of(owner.target, method="SQUAD")
    assert snapshot() == before and not len(trace.faults.tips)
    assert trace.dots.tips == pytest.approx(tips(owner, range(1, 31)), abs=1e-5)
    assert trace.poses.tips == pytest.approx(tips(owner, (1, 9, 30)), abs=1e-5)
    assert trace.dots.between(5, 12) == pytest.approx(tips(owner, range(5, 13)), abs=1e-5)
    api.resample(owner.target, method="SQUAD")
    assert trace.new_dots.tips == pytest.approx(tips(owner, range(1, 31)), abs=np.radians(0.1))


def test_only_the_flipped_segment_is_marked(owner):
    owner.key("QUATERNION", {1: q(0), 11: q(10), 21: -q(20), 31: -q(30)})
    assert trace_of(owner.target).faults.tips[[0, -1]] == pytest.approx(tips(owner, (11, 21)), abs=1e-5)


def test_each_bone_has_its_arc_or_says_why_not(empty_file):
    rig = new_rig("Rig", "abc")
    for bone in rig.pose.bones[:2]:
        Animated(bone).key("QUATERNION", capture(400))
    a, b, c = previews(rig.pose.bones, Resample(), "AIM", 200, 230)
    assert "no rotation keys" in c and len(b.trace.dots.tips) == 31
    assert a.trace.new_dots.tips == pytest.approx(
        tips(Animated(rig.pose.bones[0]), range(200, 231)), abs=1e-5
    )


def test_a_camera_shows_where_it_aims(empty_file):
    bpy.ops.object.camera_add()
    camera = Animated(bpy.context.object).key("XYZ", {1: (0, 0, 0), 9: (90, 0, 0)})
    assert trace_of(camera.target).poses.tips == pytest.approx(np.array([(0, 0, -1), (0, 1, 0)]), abs=1e-6)


def test_arcs_dots_flips_and_poses_reach_the_screen():
    def python(*arguments):
        return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=ENVIRONMENT)

    if python("-c", "import bpy, gpu; gpu.init()").returncode:
        pytest.skip("this bpy, or this machine, can't draw without a window")
    done = python(PROJECT / "tests" / "ui" / "draw_off_screen.py")
    assert done.returncode == 0, done.stderr
    (line,) = (line for line in done.stdout.splitlines() if line.startswith("["))
    now, fault, new, poses = json.loads(line)
    assert min(now, fault, new) > 200 and poses > 150  # more than dots of one pixel would give
