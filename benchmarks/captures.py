"""Whole captures: the panel's Clean, glitches, and a glTF file beside gltf-transform."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from rotation_tools import api
from rotation_tools.tools import TOOLS

from .gltf_bytes import Glb
from .measuring import best_times, heading, row, verdict
from .playing import all_curves, frames_keyed, load, played, rig

_FBX, _LONG, _WALK, _FOX = FILES = (
    "cmu_49_08.fbx",
    "cmu_94_01_long.bvh",
    "cmu_12_01_walk.bvh",
    "khronos_Fox.glb",
)
_PEER = Path(__file__).with_name("node_modules") / "@gltf-transform" / "cli" / "bin" / "cli.js"


def _in_blender(data: Path) -> Iterator[str]:
    def keys() -> int:
        return sum(len(curve.keyframe_points) for _, curve in all_curves())

    def half_turns() -> int:
        motions = played(frames_keyed()).values()
        return sum(
            int(((each[1:-1].inv() * each[2:]).magnitude() > np.radians(150)).sum()) for each in motions
        )

    yield from heading("Captures", "Before", "After", "Target")
    load(data / _FBX)
    before = keys()
    api.clean(rig(), **TOOLS["clean"].panel_starts)
    after = keys()
    share = after / before
    yield row(
        f"`{_FBX}`: all keys, by the panel's Clean",
        f"{before:,}",
        f"{after:,} ({share:.1%})",
        verdict("10%", share < 0.1),
    )
    load(data / _LONG)
    before = half_turns()
    api.mend_glitches(rig())
    after = half_turns()
    yield row(
        f"`{_LONG}`: half-turn jumps, by Mend Glitches",
        str(before),
        str(after),
        verdict("0", not after),
    )


def _rotations(path: Path) -> dict[str, tuple[Any, Any]]:
    """By node: the times and rotations of a .glb file's one animation, read with none of our code."""
    file = Glb(path)
    document, (animation,), found = file.json, file.json["animations"], {}
    for channel in (each for each in animation["channels"] if each["target"]["path"] == "rotation"):
        sampler, name = (
            animation["samplers"][channel["sampler"]],
            document["nodes"][channel["target"]["node"]]["name"],
        )
        found[name] = (
            file.stored(sampler["input"])[:, 0].astype(float),
            Rotation.from_quat(file.stored(sampler["output"]).astype(float)),
        )
    return found


def _keys_and_angle(dense: Path, thin: Path) -> tuple[int, float]:
    source, result, worst = _rotations(dense), _rotations(thin), 0.0
    for name, (times, turns) in source.items():
        own_times, own = result[name]
        motion = Slerp(own_times, own)(times.clip(own_times[0], own_times[-1])) if len(own) > 1 else own[0]
        worst = max(worst, float(np.degrees((motion.inv() * turns).magnitude().max())))
    return sum(len(times) for times, _ in result.values()), worst


def _in_files(data: Path, folder: Path) -> Iterator[str]:
    # Python keeps its compiled modules, as it does for an installed package.
    environment = os.environ | {
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(folder / "compiled"),
    }

    def command(*words: object) -> None:
        subprocess.run(list(map(str, words)), check=True, capture_output=True, env=environment)

    ours = partial(command, sys.executable, "-m", "rotation_tools")
    ours("clean", data / _FOX, "-o", folder / _FOX)
    sizes = [path.stat().st_size for path in (data / _FOX, folder / _FOX)]
    yield row(
        f"`{_FOX}`: bytes, by `clean`",
        f"{sizes[0]:,}",
        f"{sizes[1]:,}",
        verdict("smaller", sizes[1] < sizes[0]),
    )
    if not (_PEER.exists() and shutil.which("node")):
        yield "\nNo comparison with gltf-transform: it needs node and npm."
        return
    dense, theirs, thin = (folder / name for name in ("dense.glb", "theirs.glb", "ours.glb"))
    ours("fix-flips", data / _WALK, "-o", dense)
    yield from heading(
        "The walk as a .glb", "Worst angle", "Rotation keys", "Of its keys", "The whole command", "Target"
    )
    for flags in (["--tolerance", "0.001"], []):
        (peer := partial(command, "node", _PEER, "resample", dense, theirs, *flags))()
        their_keys, angle = _keys_and_angle(dense, theirs)
        reduce = partial(ours, "reduce", dense, "--tolerance", angle, "-o", thin)
        their_time, time = best_times(peer, reduce, before=partial(thin.unlink, missing_ok=True), rounds=7)
        keys, our_angle = _keys_and_angle(dense, thin)
        yield row(
            f"`gltf-transform resample {' '.join(flags)}`" if flags else "`gltf-transform resample`",
            f"{angle:.3f}°, ours {our_angle:.3f}°",
            f"{their_keys:,}, ours {keys:,}",
            f"{keys / their_keys:.2f}",
            f"{their_time:.2f} s, ours {time:.2f} s",
            verdict("0.55, no slower", keys <= 0.55 * their_keys and time <= their_time),
        )


def compare(data: Path) -> Iterator[str]:
    yield from _in_blender(data)
    with tempfile.TemporaryDirectory() as folder:
        yield from _in_files(data, Path(folder))
