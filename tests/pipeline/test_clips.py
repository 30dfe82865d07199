"""A clip's ends, and the range that a run holds its tool to."""

import re
from dataclasses import replace

import bpy
import numpy as np
import pytest
from commands import load, quickly, run, the_rig, write_bvh
from gltf_files import Builder, Read, assert_no_new_errors, played
from scenes import PROJECT, Animated, apart, capture, data_file, new_object, q, turned_about_z

from rotation_tools import api
from rotation_tools.files.opening import open_document
from rotation_tools.pipeline.in_files import FileRun
from rotation_tools.start import start
from rotation_tools.tools import TOOLS
from rotation_tools.tools.changed_motion import new_motion
from rotation_tools.tools.options import Reach
from rotation_tools.tools.tool import job


@pytest.fixture
def damp(monkeypatch):
    """The tool that the code map shows."""
    (code,) = re.findall(r"```python\n(.*?)```", (PROJECT / "docs" / "code.md").read_text("utf-8"), re.DOTALL)
    module = {"__name__": "rotation_tools.tools", "__package__": "rotation_tools.tools"}
    exec(code, module)
    monkeypatch.setitem(TOOLS, "damp", module["TOOL"])
    assert "window" not in code and "frame_start" not in code
    return module["TOOL"]


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
@pytest.mark.parametrize("step", [1, 20])
@pytest.mark.parametrize("frames", [(-9, 99), (15, 30), (21, 41), (50, 99)])
def test_the_code_maps_tool_keeps_to_a_range(owner, damp, mode, step, frames):
    owner.key_rotations(mode, {n: q(20 + n) for n in range(1, 62, step)})
    every = np.arange(1, 62)
    before, inside = turned_about_z(owner.played(every)), (every >= frames[0]) & (every <= frames[1])
    assert start("damp", owner.target, frames="RANGE", frame_start=frames[0], frame_end=frames[1]).changed
    after = turned_about_z(owner.played(every))
    assert after[inside] == pytest.approx(before[inside] / 2, abs=0.15)
    assert after[~inside] == pytest.approx(before[~inside], abs=1e-3)


@pytest.mark.parametrize("method", ["SLERP", "SQUAD", "NLERP", "BEZIER", "SPLINE", "SCREW"])
@pytest.mark.parametrize("angles", [(0, 180), (0, -180), (0, 180, 360), (90, 270), (0, 179.9), (0, 180.1)])
def test_a_door_keyed_to_a_half_turn_swings_the_way_it_did(cube, method, angles):
    cube.key("XYZ", {1 + 10 * n: angle for n, angle in enumerate(angles)})
    api.resample(cube.target, method=method)
    halves = np.convolve(angles, [0.5, 0.5], "valid")
    assert np.degrees(cube.values(6 + 10 * np.arange(len(halves)))[:, 2]) == pytest.approx(halves, abs=0.2)


@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE"])
def test_and_so_do_blenders_own_quaternions(cube, mode):
    half = (np.cos(np.float32(np.pi) / 2), 0, 0, 1)
    cube.key(mode, {1: q(0), 11: half} if mode == "QUATERNION" else {1: (0, 0, 0, 1), 11: (180, 0, 0, 1)})
    api.resample(cube.target)
    assert apart(cube.played([6]), q(90)) < 0.1


def two_clips(path):
    file = Builder().key(np.arange(91) / 30, list(capture(91).values()))
    file.json["animations"].append({"name": "Short", "samplers": [], "channels": []})
    return file.key(np.arange(21) / 30, list(capture(21).values())).save(path)


@pytest.mark.parametrize(
    "tool", [("offset", "--rotation", 30, 0, 0), ("change-axes", "--preset", "mirror-x")]
)
@pytest.mark.parametrize("ends", [(40, None), (None, 40), (40, 70), (40, 500), (-50, 10)])
def test_no_range_makes_a_gltf_clip_longer(tmp_path, tool, ends):
    flags = [
        word
        for flag, end in zip(("--frame-start", "--frame-end"), ends, strict=True)
        if end
        for word in (flag, end)
    ]
    assert not quickly(*tool, two_clips(tmp_path / "in.glb"), *flags, "-o", tmp_path / "out.glb")["skipped"]
    old, new = (Read(tmp_path / name).tracks() for name in ("in.glb", "out.glb"))
    for name, track in old.items():
        assert list(new[name][1][[0, -1]]) == list(track[1][[0, -1]])
        for frame in range(len(track[1])):
            moved = apart(played(track, [frame / 30]), played(new[name], [frame / 30]))
            first, last = ends[0] or -99, ends[1] or 999
            assert moved < 1e-3 if not first < frame < last else moved > 0.01


@pytest.mark.parametrize("suffix", [".bvh", ".blend", ".fbx"])
def test_an_open_end_is_the_clips_own(tmp_path, suffix):
    source, output = write_bvh(tmp_path / "in.bvh", frames=90), tmp_path / f"out{suffix}"
    run("offset", source, "--bones", "Arm", "--rotation", 30, 0, 0, "--frame-start", 40, "-o", output)
    load(output)
    assert np.ptp(the_rig().animation_data.action.frame_range) == 89


def test_a_still_track_follows_to_the_end_of_its_clip(cube):
    cube.key("QUATERNION", {1: q(0)}).key("QUATERNION", {1: (0, 0, 0), 72: (1, 0, 0)}, prop="location")
    api.offset(cube.target, rotation=(0, 0, np.pi / 2), frames="RANGE", frame_start=40, frame_end=1_048_574)
    assert turned_about_z(cube.played([1, 40, 44, 72])) == pytest.approx([0, 0, 90, 90], abs=1e-3)
    assert cube.frames()[-1] == 72


def test_close_loop_closes_the_frames_that_an_action_plays(cube):
    cube.key("QUATERNION", capture(61), "LINEAR")
    cube.action.use_frame_range, cube.action.frame_start, cube.action.frame_end = True, 15, 45
    api.close_loop(cube.target)
    assert apart(cube.played([15]), cube.played([45])) < 1e-3


def keys_the_unkeyed(damp, bone):
    """A tool that turns a bone that has no rotation keys."""

    def work(clip, options):
        site = clip.site(*bone, "rotation")
        assert not site.is_keyed
        yield job(site, lambda track: new_motion(track, lambda times: np.tile(q(40), (len(times), 1)), 1e-3))

    return replace(damp, work=work)


def test_a_tool_can_key_what_is_not_keyed_yet(cube, damp, monkeypatch):
    child = Animated(new_object("Child")).key("QUATERNION", {3: (0, 0, 0), 9: (1, 0, 0)}, prop="location")
    child.object.parent = cube.key("QUATERNION", {3: q(0), 9: q(5)}).object
    monkeypatch.setitem(TOOLS, "damp", keys_the_unkeyed(damp, ("Child", "")))
    assert start("damp", cube.target).changed[0].keys_before == 0
    child.target.rotation_quaternion = q(0)
    assert apart(child.shown([5]), q(40)) < 1e-3 and child.frames() == [3]


def test_and_in_a_gltf(tmp_path, damp):
    source = Builder(["Cube", "Still"]).key([0, 1], [q(0), q(50)]).save(tmp_path / "in.glb")
    document = open_document(source)
    file_run = FileRun(
        keys_the_unkeyed(damp, ("Still", "")), Reach(), document, [*document.sites.values()], ""
    )
    file_run.complete({})
    (output := tmp_path / "out.glb").write_bytes(document.saved(file_run.changes, output)[output])
    assert apart(played(Read(output).tracks()["Turn", "Still"], [0.5]), q(40)) < 1e-3
    assert_no_new_errors(source, output)


@pytest.mark.parametrize("name", ["cmu_12_01_walk.bvh", "cmu_49_08.fbx", "khronos_Fox.glb"])
def test_a_files_world_poses_are_blenders(name):
    document = open_document(data_file(name))
    rig, frame = document.rig(0, document.track), 12
    places = dict(
        zip(
            (joint.place[1] for joint in rig.joints),
            rig.in_world(np.array([frame]))[:, 0, :3, 3],
            strict=True,
        )
    )
    load(data_file(name))
    bpy.context.scene.frame_set(frame)
    theirs = np.array([the_rig().matrix_world @ bone.head for bone in the_rig().pose.bones])
    ours = np.array([places[bone.name] for bone in the_rig().pose.bones])
    a, b = (np.linalg.norm(each[:, None] - each, axis=2) for each in (ours, theirs))
    assert a / a.max() == pytest.approx(b / b.max(), abs=1e-4)
    assert ours @ rig.up / a.max() == pytest.approx(theirs[:, 2] / b.max(), abs=1e-4)
