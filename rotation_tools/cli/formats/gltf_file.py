"""The glTF container: its JSON, and the arrays that animations keep in its buffers."""

import base64
import json
import struct
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from ...core.arrays import Array
from ..errors import Refusal

_FLOAT = 5126
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}
_JSON, _BIN = b"JSON", b"BIN\0"
# Stored in the asset's extras, because glTF has seconds and no frames.
_EXTRAS, FORMAT_VERSION = "rotation_tools", 1


def _chunks(data: bytes) -> dict[bytes, bytes]:
    if not data.startswith(b"glTF"):
        return {_JSON: data}
    version, size = struct.unpack_from("<II", data.ljust(12, b"\xff"), 4)
    if len(data) < size:
        raise Refusal("the file is cut off: it is shorter than its header says.")
    _check_version(str(version))
    chunks, start = {_JSON: b""}, 12
    while start + 8 <= size:
        length, kind = struct.unpack_from("<I4s", data, start)
        chunks[kind], start = data[start + 8 : start + 8 + length], start + 8 + length
    return chunks


def _check_version(version: str) -> None:
    if version.split(".")[0] != "2":
        age = "old" if version.startswith(("0.", "1.")) or version == "1" else "new"
        raise Refusal(f"it is too {age}: it is glTF {version}, and Blender reads glTF 2.")


def _embedded(data: bytes) -> str:
    return "data:application/octet-stream;base64," + base64.b64encode(data).decode()


class Gltf:
    def __init__(self, path: Path) -> None:
        chunks = _chunks(path.read_bytes())
        try:
            self.json: dict[str, Any] = json.loads(chunks[_JSON])
            _check_version(str(self.json["asset"]["version"]))
        except (ValueError, KeyError, TypeError):
            raise Refusal("the file is cut off, or its JSON is not glTF.") from None
        self._folder = path.parent
        self._buffers = [
            self._load(buffer, chunks.get(_BIN, b"")) for buffer in self.json.setdefault("buffers", [])
        ]

    def _load(self, buffer: dict[str, Any], own: bytes) -> bytes:
        uri = buffer.get("uri", "")
        if uri.startswith("data:"):
            data = base64.b64decode(uri.partition(",")[2] + "==")
        elif uri and not (self._folder / unquote(uri)).is_file():
            raise Refusal(f"its data file {unquote(uri)} is missing.")
        else:
            data = (self._folder / unquote(uri)).read_bytes() if uri else own
        if len(data) < buffer.get("byteLength", 0) and "extensions" not in buffer:
            raise Refusal("its binary data is cut off.")
        return data

    @property
    def frame_rate(self) -> float | None:
        extras = self.json["asset"].get("extras")
        ours = extras.get(_EXTRAS) if isinstance(extras, dict) else None
        return (
            ours["frame_rate"] if isinstance(ours, dict) and ours.get("version") == FORMAT_VERSION else None
        )

    @frame_rate.setter
    def frame_rate(self, rate: float) -> None:
        self.json["asset"].setdefault("extras", {})[_EXTRAS] = {"version": FORMAT_VERSION, "frame_rate": rate}

    @property
    def samplers(self) -> list[dict[str, Any]]:
        return [sampler for animation in self.json.get("animations", ()) for sampler in animation["samplers"]]

    def _view(self, view: dict[str, Any]) -> memoryview:
        return memoryview(self._buffers[view["buffer"]])[view.get("byteOffset", 0) :][: view["byteLength"]]

    def floats(self, index: int) -> Array | None:
        """An accessor's rows, or None if it is not plain floats."""
        accessor = self.json["accessors"][index]
        view = self.json["bufferViews"][accessor["bufferView"]] if "bufferView" in accessor else None
        if not view or accessor["componentType"] != _FLOAT or "sparse" in accessor or "extensions" in view:
            return None
        width = _WIDTHS[accessor["type"]]
        strides = view.get("byteStride", 4 * width), 4
        try:
            rows: Array = np.ndarray(
                (accessor["count"], width), "<f4", self._view(view), accessor.get("byteOffset", 0), strides
            )
        except (TypeError, ValueError):
            raise Refusal("its animation data is cut off.") from None
        return rows.astype(np.float64)

    def put(self, rows: Array, replacing: int | None = None) -> int:
        """Store rows as an accessor, and return its index. A replaced one must have its view to itself."""
        accessors, views = self.json["accessors"], self.json["bufferViews"]
        if replacing is None:
            replacing = len(accessors)
            accessors.append({"bufferView": len(views)})
            views.append({})
        rows, view = rows.astype("<f4"), accessors[replacing]["bufferView"]
        views[view] = {"buffer": len(self._buffers), "byteLength": rows.nbytes}
        self._buffers.append(rows.tobytes())
        self.json["buffers"].append({"byteLength": rows.nbytes})
        kind = next(name for name, width in _WIDTHS.items() if width == rows.shape[1])
        accessors[replacing] = {"bufferView": view, "componentType": _FLOAT, "count": len(rows), "type": kind}
        if kind == "SCALAR":
            accessors[replacing] |= {"min": [float(rows.min())], "max": [float(rows.max())]}
        return replacing

    def replace_arrays(self, changes: list[tuple[dict[str, Any], str, Array]]) -> None:
        """Give (sampler, "input" or "output") new rows, in the accessors that this sets free."""
        free = {sampler.pop(part) for sampler, part, _ in changes}
        free -= {sampler.get(part) for sampler in self.samplers for part in ("input", "output")}
        stored: dict[tuple[int, bytes], int] = {}
        for sampler, part, rows in changes:
            key = rows.shape[1], rows.tobytes()
            if key not in stored:
                stored[key] = self.put(rows, free.pop() if free else None)
            sampler[part] = stored[key]
        for index in free:  # removing one would renumber the meshes' accessors
            self.put(np.zeros((1, 1)), index)

    def save_copy(self, path: Path) -> None:
        """A .gltf file with the same buffers, which finds its images where the original has them."""
        for buffer, data in zip(self.json["buffers"], self._buffers, strict=True):
            buffer["uri"] = _embedded(data)
        for image in self.json.get("images", ()):
            if not image.get("uri", "data:").startswith("data:"):
                image["uri"] = quote((self._folder / unquote(image["uri"])).as_posix())
        path.write_text(json.dumps(self.json))

    def packed(self, binary: bool) -> bytes:
        """One file with one buffer, which holds only what the views use."""
        data, views = bytearray(), []
        for view in self.json.get("bufferViews", ()):
            views.append(view | {"buffer": 0, "byteOffset": len(data)})
            data += self._view(view)
            data += bytes(-len(data) % 4)
        buffer = {"byteLength": len(data)} | ({} if binary else {"uri": _embedded(bytes(data))})
        document = self.json | {"bufferViews": views, "buffers": [buffer] if data else []}
        text = json.dumps(
            {key: value for key, value in document.items() if value != []}, separators=(",", ":")
        ).encode()
        if not binary:
            return text
        chunks = {_JSON: text + b" " * (-len(text) % 4), _BIN: bytes(data)}
        body = b"".join(
            struct.pack("<I4s", len(chunk), kind) + chunk for kind, chunk in chunks.items() if chunk
        )
        return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body
