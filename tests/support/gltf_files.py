"""Making, reading and playing glTF by its specification, with none of the add-on's code."""

import base64
import json
import shutil
import struct
import subprocess
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from scenes import from_scipy, scipy_of
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Slerp

NODE = Path(__file__).with_name("node")
TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}


def node(script, *arguments):
    if not shutil.which("node") or not (NODE / "node_modules").exists():
        pytest.skip("node, or the packages that scripts/run.py installs with npm, are missing")
    done = subprocess.run(["node", NODE / script, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def assert_no_new_errors(before, *after):
    old, *new = node("validate.js", before, *after)
    assert [set(errors) - set(old) for errors in new] == [set()] * len(after)


class Builder:
    def __init__(self, nodes=("Cube",)):
        self.data = bytearray()
        self.json = {
            "asset": {"version": "2.0"},
            "scene": 0,
            "scenes": [{"nodes": list(range(len(nodes)))}],
            "nodes": [{"name": name} for name in nodes],
            "animations": [{"name": "Turn", "samplers": [], "channels": []}],
            "accessors": [],
            "bufferViews": [],
        }

    def view(self, data, **more):
        self.json["bufferViews"].append(
            {"buffer": 0, "byteOffset": len(self.data), "byteLength": len(data), **more}
        )
        self.data += data + bytes(-len(data) % 4)
        return len(self.json["bufferViews"]) - 1

    def accessor(self, rows, component=5126, **more):
        rows = np.array(rows, dtype=TYPES[component]).reshape(len(rows), -1)
        kind = next(name for name, width in WIDTHS.items() if width == rows.shape[1])
        bounds = {"min": [float(rows.min())], "max": [float(rows.max())]} if kind == "SCALAR" else {}
        self.json["accessors"].append(
            {
                "bufferView": self.view(rows.tobytes()),
                "componentType": component,
                "count": len(rows),
                "type": kind,
            }
            | bounds
            | more
        )
        return len(self.json["accessors"]) - 1

    def key(self, times, rows, interpolation="LINEAR", node=0, path="rotation"):
        """Quaternions have w first. An accessor's index may stand for either array."""
        if not isinstance(rows, int):
            rows = self.accessor(np.roll(rows, -1, axis=1) if path == "rotation" else rows)
        times = times if isinstance(times, int) else self.accessor(times)
        animation = self.json["animations"][-1]
        animation["channels"].append(
            {"sampler": len(animation["samplers"]), "target": {"node": node, "path": path}}
        )
        animation["samplers"].append({"input": times, "output": rows, "interpolation": interpolation})
        return self

    def save(self, path):
        buffers = [{"byteLength": len(self.data)}, *self.json.get("buffers", [{}])[1:]]
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".gltf":
            buffers[0]["uri"] = f"{path.stem}.bin"
            path.with_suffix(".bin").write_bytes(self.data)
            path.write_text(json.dumps(self.json | {"buffers": buffers}, indent=1))
            return path
        text = json.dumps(self.json | {"buffers": buffers}).encode()
        text += b" " * (-len(text) % 4)
        body = (
            struct.pack("<I4s", len(text), b"JSON")
            + text
            + struct.pack("<I4s", len(self.data), b"BIN\0")
            + self.data
        )
        path.write_bytes(struct.pack("<4sII", b"glTF", 2, len(body) + 12) + body)
        return path


class Read:
    def __init__(self, path):
        data, own = path.read_bytes(), b""
        if data.startswith(b"glTF"):
            (size,) = struct.unpack_from("<I", data, 12)
            data, own = data[20 : 20 + size], data[28 + size :]
        self.json, self.buffers = json.loads(data), []
        for uri in (buffer.get("uri", "") for buffer in self.json.get("buffers", ())):
            inline = uri.startswith("data:") and base64.b64decode(uri.partition(",")[2])
            self.buffers.append(inline or ((path.parent / unquote(uri)).read_bytes() if uri else own))

    def view(self, index):
        view = self.json["bufferViews"][index]
        return self.buffers[view["buffer"]][view.get("byteOffset", 0) :][: view["byteLength"]]

    def rows(self, index):
        accessor = self.json["accessors"][index]
        kind, width = np.dtype(TYPES[accessor["componentType"]]), WIDTHS[accessor["type"]]
        stride = self.json["bufferViews"][accessor["bufferView"]].get("byteStride", kind.itemsize * width)
        data, start = self.view(accessor["bufferView"]), accessor.get("byteOffset", 0)
        return np.ndarray((accessor["count"], width), kind, data, start, (stride, kind.itemsize)).astype(
            float
        )

    def tracks(self, path="rotation"):
        """(animation, node) -> interpolation, times, and rows, which have w first for a rotation."""
        found = {}
        for animation in self.json["animations"]:
            for channel in (each for each in animation["channels"] if each["target"]["path"] == path):
                sampler = animation["samplers"][channel["sampler"]]
                name = animation["name"], self.json["nodes"][channel["target"]["node"]]["name"]
                rows = np.roll(self.rows(sampler["output"]), int(path == "rotation"), axis=1)
                found[name] = sampler.get("interpolation", "LINEAR"), self.rows(sampler["input"])[:, 0], rows
        return found

    def all_but_keys(self, changed):
        """The JSON with data in place of addresses, less the keys of `changed` (animation, node, path)."""

        def resolved(value, name=""):
            if isinstance(value, dict):
                return {
                    key: resolved(each, name if name in ("attributes", "targets") else key)
                    for key, each in value.items()
                }
            if isinstance(value, list):
                return [resolved(each, name) for each in value]
            if name in ("attributes", "targets", "indices", "inverseBindMatrices", "input", "output"):
                described = {
                    k: v
                    for k, v in self.json["accessors"][value].items()
                    if k not in ("byteOffset", "bufferView")
                }
                return described, self.rows(value).tobytes()
            return self.view(value) if name == "bufferView" else value

        whole = resolved(
            {k: v for k, v in self.json.items() if k not in ("accessors", "bufferViews", "buffers")}
        )
        for animation in whole["animations"]:
            samplers = animation.pop("samplers")
            for channel in animation["channels"]:
                target = channel["target"]
                name = (
                    animation["name"],
                    "node" in target and whole["nodes"][target["node"]]["name"],
                    target["path"],
                )
                channel["sampler"] = None if name in changed else samplers[channel["sampler"]]
        return whole


def played(track, at):
    """A rotation, as the specification plays it."""
    interpolation, times, rows = track
    at = np.clip(at, times[0], times[-1])
    if interpolation == "STEP" or len(times) == 1:
        return rows[np.searchsorted(times, at + 1e-6) - 1]
    if interpolation == "LINEAR":
        return from_scipy(Slerp(times, scipy_of(rows))(at))
    arriving, values, leaving = rows[0::3], rows[1::3], rows[2::3]
    keys = np.searchsorted(times, at, side="right").clip(1, len(times) - 1) - 1
    return np.array(
        [
            CubicHermiteSpline(times[k : k + 2], values[k : k + 2], [leaving[k], arriving[k + 1]])(time)
            for k, time in zip(keys, at, strict=True)
        ]
    )
