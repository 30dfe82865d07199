"""Running the command as a user does, and small files to run it on."""

import contextlib
import io
import json
import os
import subprocess
import sys

import bpy
import numpy as np
from scenes import PROJECT

from rotation_tools.cli import main

COMMAND = [sys.executable, "-m", "rotation_tools"]
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join([str(PROJECT), str(PROJECT / "tests" / "support")])}


def run(*arguments, code=0, **more):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, env=ENVIRONMENT, **more
    )
    assert done.returncode == code and "Traceback" not in done.stdout + done.stderr, done.stdout + done.stderr
    return done


def reports(*arguments, code=0):
    return json.loads(run(*arguments, "--json", code=code).stdout)["files"]


def bvh_text(frames=60, frame_time=1 / 60, arm="Arm"):
    """A hip that walks and turns, with an arm and a hand that swing."""
    t = np.arange(frames)[:, None]
    motion = np.hstack([0.1 * t, 9 + 0 * t, 0.02 * t, 50 * np.sin(t / np.arange(9, 18) + np.arange(9))])
    rotations = "Zrotation Xrotation Yrotation"
    return "\n".join(
        [
            "HIERARCHY",
            f"ROOT Hips\n{{\nOFFSET 0.0 0.0 0.0\nCHANNELS 6 Xposition Yposition Zposition {rotations}",
            f"JOINT {arm}\n{{\nOFFSET 0.5 3.5 0.0\nCHANNELS 3 {rotations}",
            f"JOINT Hand\n{{\nOFFSET 2.5 0.0 0.5\nCHANNELS 3 {rotations}",
            "End Site\n{\nOFFSET 1.0 0.0 0.0\n}\n}\n}\n}",
            f"MOTION\nFrames: {frames}\nFrame Time: {frame_time:.7f}",
            *(" ".join(f"{value:.4f}" for value in row) for row in motion),
            "",
        ]
    )


def write_bvh(path, **how):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(bvh_text(**how), encoding="utf-8")
    return path


def load(path, fps=24, **options):
    """With Blender's own means alone. `fps` is for glTF, which has none."""
    if path.suffix == ".blend":
        bpy.ops.wm.open_mainfile(filepath=str(path), use_scripts=False)
        return
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = fps
    if path.suffix == ".bvh":
        bpy.ops.import_anim.bvh(filepath=str(path), update_scene_fps=True, **options)
    elif path.suffix == ".fbx":
        bpy.ops.import_scene.fbx(filepath=str(path))
    else:
        bpy.ops.import_scene.gltf(filepath=str(path), disable_bone_shape=True)


def save(path):
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    return path


def the_rig():
    return next(item for item in bpy.data.objects if item.pose)


def quickly(*arguments, code=0):
    """The report of a command on one file that needs no Blender, from this process."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*map(str, arguments), "--json"]) == code
    (report,) = json.loads(printed.getvalue())["files"]
    return report
