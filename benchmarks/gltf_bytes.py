"""The bytes of packed glTF animation, beside gltfpack. Both results are played with none of our code."""

import json
import shutil
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from .measuring import heading, row, verdict

FILES = "khronos_Fox.glb", "kaykit_Knight.glb", "mesh2motion_spider.glb", "godot_platformer_player.glb"
_PEER = Path(__file__).with_name("node_modules") / "gltfpack" / "cli.js"
_TYPES, _WIDTHS = {5122: "<i2", 5126: "<f4"}, {"SCALAR": 1, "VEC3": 3, "VEC4": 4}
_RESTS = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}


class Glb:
    def __init__(self, path: Path) -> None:
        data = path.read_bytes()
        (size,) = struct.unpack_from("<I", data, 12)
        self.json, self.binary = json.loads(data[20 : 20 + size]), data[28 + size :]

    def stored(self, index: int) -> Any:
        accessor = self.json["accessors"][index]
        start = self.json["bufferViews"][accessor["bufferView"]].get("byteOffset", 0) + accessor.get(
            "byteOffset", 0
        )
        count, width = accessor["count"], _WIDTHS[accessor["type"]]
        return np.frombuffer(self.binary, _TYPES[accessor["componentType"]], count * width, start).reshape(
            count, width
        )

    def animation_bytes(self) -> int:
        """The keys, and the JSON of the animations, their accessors and their views, without white space."""
        animations = self.json["animations"]
        used = {
            sampler[part]
            for each in animations
            for sampler in each["samplers"]
            for part in ("input", "output")
        }
        accessors = [self.json["accessors"][index] for index in used]
        views = [self.json["bufferViews"][index] for index in {each["bufferView"] for each in accessors}]
        text = json.dumps([animations, accessors, views], separators=(",", ":"))
        return len(text) + sum(self.stored(index).nbytes for index in used)

    def _played(self, sampler: dict[str, Any], times: Any) -> Any:
        keys, rows = (
            self.stored(sampler["input"])[:, 0].astype(float),
            self.stored(sampler["output"]).astype(float),
        )
        if len(keys) == 1 or sampler.get("interpolation") == "STEP":
            return rows[(np.searchsorted(keys, times + 1e-5) - 1).clip(0)]
        if rows.shape[1] == 4:
            return Slerp(keys, Rotation.from_quat(rows))(times.clip(keys[0], keys[-1])).as_quat()
        return np.column_stack([np.interp(times, keys, axis) for axis in rows.T])

    def joints(self, name: str, times: Any) -> dict[str, Any]:
        """By name: the places (times, 3) in the world of the skins' joints, in one animation."""
        nodes, moved = self.json["nodes"], {}
        for animation in (each for each in self.json["animations"] if each["name"] == name):
            for channel in animation["channels"]:
                target = channel["target"]
                moved[target["node"], target["path"]] = self._played(
                    animation["samplers"][channel["sampler"]], times
                )
        worlds, waiting = {}, [(root, np.eye(4)) for root in self.json["scenes"][0]["nodes"]]
        while waiting:
            number, above = waiting.pop()
            place, turn, scale = (
                moved.get((number, path), np.tile(nodes[number].get(path, rest), (len(times), 1)))
                for path, rest in _RESTS.items()
            )
            own = np.tile(np.eye(4), (len(times), 1, 1))
            own[:, :3, :3], own[:, :3, 3] = Rotation.from_quat(turn).as_matrix() * scale[:, None], place
            worlds[number] = above @ np.reshape(nodes[number].get("matrix", np.eye(4)), (4, 4)).T @ own
            waiting += [(child, worlds[number]) for child in nodes[number].get("children", ())]
        return {nodes[n]["name"]: worlds[n][:, :3, 3] for skin in self.json["skins"] for n in skin["joints"]}

    def size(self) -> float:
        """The diagonal of the box around its meshes."""
        boxes = [
            self.json["accessors"][each["attributes"]["POSITION"]]
            for mesh in self.json["meshes"]
            for each in mesh["primitives"]
        ]
        return float(np.linalg.norm(np.ptp([box[end] for box in boxes for end in ("min", "max")], axis=0)))

    def drift(self, other: "Glb") -> float:
        """The farthest that a joint strays in the other file, at the times of these keys."""
        worst = 0.0
        for animation in self.json["animations"]:
            times = np.unique(
                np.concatenate([self.stored(each["input"]) for each in animation["samplers"]])
            ).astype(float)
            old, new = (file.joints(animation["name"], times) for file in (self, other))
            worst = max(worst, *(float(np.linalg.norm(old[name] - new[name], axis=1).max()) for name in old))
        return worst


def compare(data: Path) -> Iterator[str]:
    if not (_PEER.exists() and shutil.which("node")):
        yield "\nNo comparison with gltfpack: it needs node and npm."
        return
    yield from heading(
        "Animation data",
        "Source",
        "gltfpack",
        "Ours",
        "Of gltfpack's",
        "Drift in thousandths, theirs and ours",
    )
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for name in FILES:
            source, paths = Glb(data / name), [Path(folder, each) for each in ("theirs.glb", "ours.glb")]
            flags = (
                "--channels",
                "all",
                "--tolerance",
                5,
                "--distance",
                source.size() / 1000,
                "--gltf-keys",
                "packed",
            )
            for command in (
                ["node", _PEER, "-i", data / name, "-o", paths[0], "-kn", "-af", 0],
                [sys.executable, "-m", "rotation_tools", "reduce", data / name, *flags, "-o", paths[1]],
            ):
                subprocess.run(list(map(str, command)), check=True, capture_output=True)
            results = list(map(Glb, paths))
            sizes = [file.animation_bytes() for file in (source, *results)]
            ratios.append(sizes[2] / sizes[1])
            drifts = ", ".join(f"{1000 * source.drift(file) / source.size():.2f}" for file in results)
            yield row(f"`{name}`", *(f"{size:,}" for size in sizes), f"{ratios[-1]:.2f}", drifts)
    mean = float(np.prod(ratios) ** (1 / len(ratios)))
    yield row("Geometric mean", "", "", "", f"{mean:.2f}", verdict("0.9", mean <= 0.9))
