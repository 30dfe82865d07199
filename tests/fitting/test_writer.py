"""The fitter by itself. Its keys are judged by Blender's playback of them."""

import numpy as np
import pytest
from scenes import apart, capture, from_scipy, q, scipy_of, wander
from scipy.spatial.transform import Slerp

from rotation_tools.channels.keys import replace_keys
from rotation_tools.curves.curve import FIELDS, Interpolation
from rotation_tools.curves.edit import Edit
from rotation_tools.curves.rekeying import keyed_curves
from rotation_tools.curves.skip import Skip
from rotation_tools.curves.track import Track
from rotation_tools.fitting import writer
from rotation_tools.fitting.requests import Alike, Goal, Layout, Outline, Refit, Thinning
from rotation_tools.tools.convert_mode import ConvertMode, convert


def track_of(poses):
    frames, values = np.array(list(poses), dtype=float), np.array(list(poses.values()))
    return Track("QUATERNION", keyed_curves(frames, values, Interpolation.LINEAR))


def slerped(poses):
    motion = Slerp(list(poses), scipy_of(list(poses.values())))
    return lambda times: from_scipy(motion(np.clip(times, min(poses), max(poses))))


def refit(poses, degrees, motion=None, **layout):
    track, motion = track_of(poses), motion or slerped(poses)
    goal = Goal(motion, motion, Outline(track.frames), np.radians(degrees), 1)
    return Refit(track, goal, Layout(track.frames[None, [0, -1]], track.frames, **layout))


def thinning(poses, degrees, aligned):
    track = track_of(poses)
    goal = Goal(track.rotations_at, track.rotations_at, Outline(track.frames), np.radians(degrees), 1)
    layout = Layout(track.frames[None, [0, -1]], track.frames[[0, -1]], track.frames)
    return Thinning(track, goal, layout, aligned=aligned)


def in_blender(cube, track, frames):
    cube.key(track.mode, {1: q(0) if track.mode == "QUATERNION" else 0})
    for fcurve, curve in zip(cube.curves(), track.curves, strict=True):
        replace_keys(fcurve, {name: curve[name] for name in FIELDS})
    return cube.played(frames)


@pytest.mark.parametrize("degrees", [0.01, 0.1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_a_refit_holds_its_tolerance_and_reports_its_true_error(cube, seed, degrees):
    poses, frames = wander(seed, (1, 9, 30, 34, 60), 80), np.arange(1, 61)
    (edit,) = writer.finish([refit(poses, degrees)])
    error = apart(in_blender(cube, edit.track, frames), slerped(poses)(frames))
    assert error <= degrees and np.degrees(edit.error) == pytest.approx(error, abs=1e-3)
    assert set(poses) <= set(edit.track.frames) and len(edit.track.frames) < 25


@pytest.mark.parametrize("aligned", [False, True])
def test_a_looser_tolerance_keeps_fewer_keys(cube, aligned):
    poses, counts = capture(200, noise=0.02), []
    for degrees in (0.2, 1, 4):
        (edit,) = writer.finish([thinning(poses, degrees, aligned)])
        assert apart(in_blender(cube, edit.track, list(poses)), list(poses.values())) <= degrees
        counts.append(len(edit.track.frames))
    assert 70 > counts[0] > counts[1] > counts[2]


def test_keys_that_miss_the_tolerance_are_refused(monkeypatch):
    def bent(*arguments, splice=writer.splice):
        track = splice(*arguments)
        return track.having([track.curves[0].mapped(1, 0.01), *track.curves[1:]])

    monkeypatch.setattr(writer, "splice", bent)
    for outcome in writer.finish([refit(wander(0, (1, 9, 30)), 0.1), thinning(capture(50), 0.1, False)]):
        assert isinstance(outcome, Skip) and "no keys hold the tolerance" in outcome.reason


def test_a_grid_that_is_too_coarse_is_reported(cube):
    motion, frames = slerped(capture(61)), np.arange(1, 62)
    ends = {frame: motion([frame])[0] for frame in (1, 61)}
    (edit,) = writer.finish([refit(ends, 0.1, motion, grid=np.array([1.0, 31.0, 61.0]))])
    (seen,) = edit.observations
    error = apart(in_blender(cube, edit.track, frames), motion(frames))
    assert seen.kind == "over_tolerance" and np.degrees(seen.angle) == pytest.approx(error, abs=1e-2)


def test_a_tracks_keys_do_not_depend_on_the_others_in_its_batch():
    plans = [thinning(capture(90, 0.05, seed), 0.5, True) for seed in range(4)]
    for plan, together in zip(plans, writer.finish(plans), strict=True):
        assert np.array_equal(writer.finish([plan])[0].track.frames, together.track.frames)


@pytest.mark.parametrize("frames", [(1, 9, 30), (0.8, 7.2, 19.6), (-40, -31, -2)])
def test_tracks_on_a_reel_come_out_as_they_do_alone(cube, frames):
    every = [wander(seed, frames, 70) | {frames[0]: q(50 * seed, (1, 2, 0))} for seed in range(8)]
    plans = [convert(track_of(poses), "XYZ", ConvertMode()) for poses in every]
    whole = np.arange(np.ceil(frames[0]), frames[-1])
    assert all(isinstance(plan, Alike) for plan in plans)
    for plan, together in zip(plans, writer.finish(plans), strict=True):
        (alone,) = writer.finish([plan])
        assert isinstance(together, Edit) and np.array_equal(together.track.pose_frames, plan.base.frames)
        assert together.track.values[0] == pytest.approx(alone.track.values[0], abs=1e-5)
        assert abs(together.track.key_count - alone.track.key_count) <= 3
        assert apart(in_blender(cube, together.track, whole), plan.base.rotations_at(whole)) <= 0.1
