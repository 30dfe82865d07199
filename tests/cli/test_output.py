"""What a person reads."""

import os
import subprocess

import pytest
from commands import COMMAND, ENVIRONMENT, bvh_text, quickly, reports, run, write_bvh
from scenes import data_file


def with_glitch(path):
    rows = bvh_text().split("\n")
    numbers = rows[-20].split()
    rows[-20] = " ".join([*numbers[:-1], str(float(numbers[-1]) + 120)])
    path.write_text("\n".join(rows))


def test_a_batch_ends_with_totals_and_the_files_to_look_at(tmp_path):
    for name in "abc":
        write_bvh(tmp_path / f"{name}.bvh")
    with_glitch(tmp_path / "b.bvh")
    done = run("analyze", "*.bvh", cwd=tmp_path)
    assert done.stdout.splitlines()[-3:] == [
        "3 files: 3 done",
        "  In all: Glitch x 1",
        "  Look at b.bvh: Glitch x 1",
    ]
    assert (
        "120° at Hand" in done.stdout.replace("119°", "120°").replace("121°", "120°")
        and "Try mend-glitches" in done.stdout
    )
    assert done.stderr == ""


def test_a_long_capture_takes_a_few_lines_with_its_glitches_first():
    lines = run("analyze", data_file("cmu_94_01_long.bvh")).stdout.splitlines()
    assert len(lines) <= 6 and lines[1].startswith("  Glitch x 12") and "convert-mode" not in "".join(lines)
    assert len(run("analyze", data_file("cmu_94_01_long.bvh"), "--verbose").stdout.splitlines()) > 30


@pytest.mark.parametrize("name", ["khronos_Fox.glb", "cmu_12_01_walk.bvh"])
def test_sound_steps_and_a_reference_pose_get_no_advice(name):
    assert {each["tool"] for each in quickly("analyze", data_file(name))["findings"]} <= {""}


@pytest.mark.parametrize("command", [["analyze"], ["smooth", "-o", "out", "--format", "same"]])
def test_a_reader_that_goes_away_is_no_error(tmp_path, command):
    names = [write_bvh(tmp_path / f"{name}.bvh") for name in "ab"]
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [*COMMAND, *command, *names], stdout=writing, stderr=subprocess.PIPE, env=ENVIRONMENT, cwd=tmp_path
    )
    assert (done.returncode, done.stderr) == (0, b"") and len(list(tmp_path.glob("out/*"))) == 2 * (
        len(command) > 1
    )


def test_a_bvh_whose_count_is_one_too_high_is_read(tmp_path):
    (tmp_path / "in.bvh").write_text(bvh_text().replace("Frames: 60", "Frames: 61"))
    assert "one more" in quickly("analyze", tmp_path / "in.bvh")["notes"][0]
    (tmp_path / "in.bvh").write_text(bvh_text().replace("Frames: 60", "Frames: 61")[:-3])
    assert "cut off" in quickly("analyze", tmp_path / "in.bvh", code=2)["error"]


def test_a_bvh_bone_with_a_space_is_matched(tmp_path):
    source = write_bvh(tmp_path / "in.bvh", arm="Bip01 Spine")
    (report,) = reports("reduce", source, "--bones", "Bip01 Spine", "-o", tmp_path / "out.glb")
    assert [each["bone"] for each in report["changed"]] == ["Bip01_Spine"]


def test_a_step_does_not_change_a_bvhs_rate(tmp_path):
    report = quickly("resample", write_bvh(tmp_path / "in.bvh"), "--step", 0.5, "-o", tmp_path / "out.bvh")
    assert "frame rate stays" in report["notes"][-1]
