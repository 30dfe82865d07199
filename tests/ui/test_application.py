"""The zip in the real Blender application, found through BLENDER or on PATH."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from build import build
from commands import write_bvh
from scenes import PROJECT

BLENDER = os.environ.get("BLENDER") or shutil.which("blender")
pytestmark = pytest.mark.skipif(not BLENDER, reason="no Blender application: set BLENDER, or put it on PATH")


def blender(preferences, *arguments, code=0, screen=()):
    environment = os.environ | {"BLENDER_USER_RESOURCES": str(preferences)}
    # The bpy module points these at its own folders.
    for name in ("BLENDER_SYSTEM_RESOURCES", "BLENDER_SYSTEM_SCRIPTS", "BLENDER_SYSTEM_DATAFILES", "OCIO"):
        environment.pop(name, None)
    command = [*screen, BLENDER, *map(str, arguments)]
    done = subprocess.run(command, cwd=PROJECT, env=environment, capture_output=True, text=True, timeout=1200)
    assert done.returncode == code and "Traceback" not in done.stdout + done.stderr, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A clean set of preferences with the zip in it."""
    folder = tmp_path_factory.mktemp("preferences")
    blender(folder, "--command", "extension", "install-file", "-r", "user_default", "--enable", build(folder))
    return folder


@pytest.fixture
def screen():
    if sys.platform == "linux" and not shutil.which("xvfb-run") and not os.environ.get("DISPLAY"):
        pytest.skip("no display, and no xvfb-run")
    return ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24"] if shutil.which("xvfb-run") else []


def test_live_posing_mend_all_esc_and_settings_after_a_restart(installed, screen, tmp_path):
    script = PROJECT / "tests" / "ui" / "animating_in_the_application.py"
    output = blender(installed, "--enable-event-simulate", "--python", script, "--", tmp_path, screen=screen)
    assert all(line in output for line in ("LIVE", "CANCELLED", "MENDED", "ALL DONE")), output
    later = """
import bpy, os
def tell():
    print("METHOD", bpy.context.window_manager.rotation_tools.resample.method, flush=True)
    os._exit(0)
bpy.app.timers.register(tell, first_interval=2)
"""
    assert "METHOD SQUAD" in blender(installed, "--python-expr", later, screen=screen)


def test_panels_overlay_tools_undo_and_loading(installed, screen):
    output = blender(installed, "--python", PROJECT / "tests" / "ui" / "in_the_application.py", screen=screen)
    assert all(line in output for line in ("DREW OBJECT", "DREW POSE", "ALL DONE")), output


def test_installed_extension_answers_as_a_command(installed, tmp_path):
    clips = [write_bvh(tmp_path / name) for name in ("a.bvh", "b.bvh")]
    output = blender(
        installed, "--command", "rotation_tools", "clean", *clips, "-o", tmp_path / "out", "--json"
    )
    assert [len(entry["changed"]) for entry in json.loads(output)["files"]] == [3, 3]
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.blend", "b.blend"]
    blender(installed, "--command", "rotation_tools", "analyze", tmp_path / "gone.bvh", code=2)


def test_headless_with_nothing_installed(tmp_path):
    shot, out = tmp_path / "shot.blend", tmp_path / "out.blend"
    make = f"""
import bpy, sys
sys.path += [".", "scripts"]
import example
bpy.ops.wm.read_homefile(use_empty=True)
example.make_example()
bpy.ops.wm.save_as_mainfile(filepath={str(shot)!r})
"""
    blender(tmp_path, "--background", "--python-expr", make)

    def headless(file, *arguments, code=0):
        return blender(
            tmp_path, "--background", file, "--python", "scripts/headless.py", "--", *arguments, code=code
        )

    headless(shot, "analyze", "--check", code=1)
    assert "1 track changed" in headless(shot, "resample", "--method", "squad", "-o", out)
    headless(out, "analyze", "--check")
    headless(shot, "resample", "-o", shot, code=2)
    headless(shot, "resample", "--method", "cubic", "-o", out, code=2)
