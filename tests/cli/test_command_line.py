import json
import os
import subprocess

import bpy
import numpy as np
import pytest
from commands import COMMAND, ENVIRONMENT, load, reports, run, save, the_rig
from scenes import Animated, apart, new_rig, q, wander

from rotation_tools import core


@pytest.fixture
def shot(empty_file, tmp_path):
    for bone in new_rig("Rig", ["arm[1]", "leg.L", "leg.R"]).pose.bones:
        Animated(bone).key("QUATERNION", {1: q(10), 11: -q(20)})
    return save(tmp_path / "shot.blend")


def test_options_are_the_operators_in_lower_case_and_degrees(cube, tmp_path):
    poses = wander(1, (0, 4, 24, 28, 60))
    cube.key("QUATERNION", poses)
    flags = ["--method", "squad", "--tolerance", 0.02, "--no-keep-spins"]
    (report,) = reports("resample", save(tmp_path / "in.blend"), "-o", tmp_path / "out.blend", *flags)
    load(tmp_path / "out.blend")
    error = apart(
        Animated(bpy.data.objects["Cube"]).played(range(61)),
        core.interpolate(list(poses), list(poses.values()), range(61), "squad"),
    )
    assert error <= 0.02 and report["worst_error_degrees"] == pytest.approx(error, abs=1e-3)


@pytest.mark.parametrize(
    "command",
    [
        "convert-mode --mode axis-angle",
        "offset --rotation -90 0 10 --space parent",
        "change-axes --x neg-x --y z --z y",
        "clean --width 1",
        "resample --output bake --step 2 --frame-start 1",
    ],
)
def test_each_kind_of_flag(shot, tmp_path, command):
    assert len(reports(*command.split(), shot, "-o", tmp_path / "out.blend")[0]["changed"]) >= 3


@pytest.mark.parametrize(
    ("patterns", "bones"), [(["leg.*"], ["leg.L", "leg.R"]), (["arm[1]", "*R"], ["arm[1]", "leg.R"])]
)
def test_patterns_narrow_the_work(shot, tmp_path, patterns, bones):
    (report,) = reports(
        "fix-flips", shot, "-o", tmp_path / "out.blend", "--objects", "R*", "--bones", *patterns
    )
    assert [change["bone"] for change in report["changed"]] == bones


def test_pattern_that_matches_nothing_is_an_error(shot, tmp_path):
    assert (
        "--action Wlak"
        in run("fix-flips", shot, "-o", tmp_path / "out.blend", "--action", "Wlak", code=2).stderr
    )


def test_input_is_overwritten_only_in_place(shot, tmp_path):
    before = shot.read_bytes()
    (tmp_path / "alias.blend").symlink_to(shot)
    for flags in ([], ["-o", shot], ["-o", tmp_path], ["-o", tmp_path / "alias.blend"]):
        assert "--in-place" in run("fix-flips", shot, *flags, code=2).stderr
    assert shot.read_bytes() == before
    run("fix-flips", shot, "--in-place")
    load(shot)
    assert apart(Animated(the_rig().pose.bones[0]).played([6]), q(15)) < 1e-3


def test_check_exits_with_one_on_faults_alone(shot, tmp_path):
    assert "FAULT Sign flip x 3: the worst 350° at" in run("analyze", shot).stdout
    table = run("analyze", shot, "--verbose").stdout
    assert table.count("Sign flip") == 3 and "leg.L" in table and "350.0" in table and "fix-flips" in table
    run("analyze", shot, "--check", code=1)
    Animated(the_rig()).key("XYZ", {1: 0, 25: 360})
    run("fix-flips", save(shot), "--in-place")
    assert "Spin" in run("analyze", shot, "--check").stdout


def test_json_format_1(shot):
    document = json.loads(run("analyze", shot, "--json", "--bones", "leg.L").stdout)
    finding = {
        **{"object": "Rig", "bone": "leg.L", "action": "RigAction", "property": "rotation_quaternion"},
        **{"kind": "sign_flip", "is_fault": True, "count": 1, "tool": "fix_flips", "detail": ""},
        **{"frame": 1, "last_frame": 11, "scene_frame": 1, "last_scene_frame": 11},
        "angle_degrees": pytest.approx(350, abs=1e-3),
    }
    entry = {
        **{"input": str(shot), "output": "", "status": "done", "error": "", "notes": []},
        **{"summary": "1 fault, 1 track checked", "worst_error_degrees": 0, "flips": 0, "unchanged": 1},
        **{"changed": [], "skipped": [], "findings": [finding]},
    }
    assert document == {"format_version": 1, "tool": "analyze", "files": [entry]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("resample a.bvh -o b.blend --method cubic", "invalid choice"),
        ("reduce a.bvh -o b.blend --tolerance -1", "tolerance must be"),
        ("reduce a.bvh -o b.obj", "must end in"),
        ("reduce a.bvh c.bvh -o b.blend", "need an output folder"),
        ("reduce a.bvh -o b.blend --jobs 0", "--jobs"),
        ("reduce a.bvh -o b.blend --encoding klingon", "not a text encoding"),
        ("reduce a.bvh -o b.blend --method squad", "no flag --method"),
        ("reduce -o b.blend", "name a file"),
        ("change-axes a.bvh -o b.blend --x y", "repeat"),
    ],
)
def test_bad_arguments(tmp_path, arguments, message):
    assert message in run(*arguments.split(), code=2, cwd=tmp_path).stderr and not list(tmp_path.iterdir())


def test_names_cannot_break_a_line(empty_file, tmp_path):
    Animated(new_rig("Rig", ["a\nb\x1b[2J"]).pose.bones[0]).key(
        "QUATERNION", {1: q(10), 11: -np.array(q(20))}
    )
    assert "a\\nb\\x1b[2J" in run("analyze", save(tmp_path / "in.blend")).stdout


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_report_that_cannot_be_written_is_a_failure_and_not_a_fault(shot, flags):
    if not os.access("/dev/full", os.W_OK):
        pytest.skip("there is no device that is always full")
    writing = os.open("/dev/full", os.O_WRONLY)
    done = subprocess.run(
        [*COMMAND, "analyze", shot, *flags],
        stdout=writing,
        stderr=subprocess.PIPE,
        text=True,
        env=ENVIRONMENT,
    )
    os.close(writing)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "could not be written" in done.stderr


def test_a_file_that_is_taken_for_a_pattern(shot):
    assert "before the patterns" in run("analyze", "--bones", "hand", shot, code=2).stderr
