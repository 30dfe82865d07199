"""What the overlay draws. test_application.py has it in a real viewport."""

import json
import subprocess
import sys

import numpy as np
import pytest
from commands import ENVIRONMENT
from scenes import PROJECT, q, scipy_of, snapshot, wander

from rotation_tools import api
from rotation_tools.curves.skip import Skip
from rotation_tools.pipeline.preview import preview
from rotation_tools.tools.resample import Resample


def tips(owner, frames):
    return scipy_of(owner.played(frames)).apply((0, 1, 0))


@pytest.mark.parametrize("mode", ["QUATERNION", "ZYX"])
def test_dots_are_what_plays_now_and_after_resampling(owner, mode):
    owner.key_rotations(mode, wander(1, (1, 9, 30)))
    before = snapshot()
    trace, _ = preview(owner.target, Resample(method="SQUAD"), 1, 1, 250)
    assert snapshot() == before and not len(trace.faults)
    assert trace.dots == pytest.approx(tips(owner, range(1, 31)), abs=1e-5)
    assert trace.poses == pytest.approx(tips(owner, (1, 9, 30)), abs=1e-5)
    api.resample(owner.target, method="SQUAD")
    assert trace.new_dots == pytest.approx(tips(owner, range(1, 31)), abs=np.radians(0.1))


def test_only_the_flipped_segment_is_marked(owner):
    owner.key("QUATERNION", {1: q(0), 11: q(10), 21: -q(20), 31: -q(30)})
    trace, _ = preview(owner.target, Resample(), 1, 1, 250)
    assert trace.faults[[0, -1]] == pytest.approx(tips(owner, (11, 21)), abs=1e-5)


def test_unkeyed_owner_says_why_there_is_no_arc(owner):
    with pytest.raises(Skip, match="no rotation keys"):
        preview(owner.target, Resample(), 1, 1, 250)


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
