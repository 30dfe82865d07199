import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from commands import COMMAND, ENVIRONMENT, reports, run, write_bvh

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="finds its own child processes through /proc")


def files_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


@pytest.fixture
def library(tmp_path):
    for name in ("a.bvh", "run/a.bvh", "run/fast/b c.bvh"):
        write_bvh(tmp_path / "clips" / name)
    (tmp_path / "clips" / "notes.txt").write_text("not a clip")
    return tmp_path / "clips"


def started(*arguments):
    """The running command, and the first Blender that it starts."""
    process = subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        env=ENVIRONMENT,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    while process.poll() is None:
        if children := Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split():
            return process, int(children[0])
        time.sleep(0.01)
    raise AssertionError(process.communicate())


def test_folders_keep_their_structure_and_a_bad_file_costs_itself(library, tmp_path):
    (library / "run" / "bad.bvh").write_text("HIERARCHY")
    done = run("clean", library, "-o", tmp_path / "out", "--format", "glb", "--jobs", 2, code=2)
    assert files_in(tmp_path / "out") == ["a.glb", "run/a.glb", "run/fast/b c.glb"]
    assert (
        "3 done, 1 failed" in done.stdout and done.stdout.endswith("bad.bvh\n") and "4/4" not in done.stderr
    )


def test_skip_existing_resumes_even_inside_the_input_folder(library):
    run("fix-flips", library, "-o", library / "out", "--jobs", 2)
    (library / "out" / "run" / "a.blend").unlink()
    found = reports("fix-flips", library, "-o", library / "out", "--skip-existing")
    assert [entry["status"] for entry in found] == ["existing", "done", "existing"]


@pytest.mark.parametrize("other", ["a.fbx", "A.BVH"])
def test_two_inputs_for_one_output_are_refused_before_any_work(library, tmp_path, other):
    (library / "run" / other).write_text("")
    assert "both be written" in run("fix-flips", library, "-o", tmp_path / "out", code=2).stderr
    assert not (tmp_path / "out").exists()


@on_linux
def test_a_crash_costs_one_file(library, tmp_path):
    process, blender = started("fix-flips", library, "-o", tmp_path / "out")
    time.sleep(0.1)
    os.kill(blender, signal.SIGKILL)
    output, errors = process.communicate()
    assert process.returncode == 2 and "a.bvh: Blender crashed" in errors and "2 done, 1 failed" in output
    assert files_in(tmp_path / "out") == ["run/a.blend", "run/fast/b c.blend"]


@on_linux
def test_stopping_the_command_stops_its_blenders(library, tmp_path):
    process, blender = started("fix-flips", library, "-o", tmp_path / "out")
    time.sleep(0.1)
    process.terminate()
    assert "--skip-existing" in process.communicate()[1] and process.returncode == 130
    assert not Path(f"/proc/{blender}").exists() and not files_in(tmp_path / "out")


@pytest.mark.parametrize("suffix", [".blend", ".bvh"])
def test_a_write_that_fails_half_way_leaves_the_old_file(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    path = tmp_path / "clips" / f"clip{suffix}"
    run("fix-flips", write_bvh(tmp_path / "clip.bvh"), "-o", path)
    before = path.read_bytes()

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) - 500,) * 2)

    assert "could not be written" in run("smooth", path, "--in-place", code=2, preexec_fn=little_room).stderr
    assert path.read_bytes() == before and files_in(path.parent) == [path.name]


@pytest.mark.skipif(not shutil.which("parallel"), reason="GNU parallel is not installed")
def test_one_file_a_command_with_gnu_parallel(library, tmp_path):
    each = shlex.join(COMMAND) + " clean {} -o ../clean/{.}.blend --skip-existing"
    line = f"find . -name '*.bvh' -print0 | parallel -0 -q --joblog ../jobs.log {each}"
    subprocess.run(line, shell=True, check=True, cwd=library, env=ENVIRONMENT, capture_output=True)
    assert files_in(tmp_path / "clean") == ["a.blend", "run/a.blend", "run/fast/b c.blend"]
