"""A glTF file's JSON and buffers, as .glb or as .gltf, and the files that it refers to."""

import base64
import json
import os
import struct
from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from ..bad_file import MOST_BYTES, BadFile, check_limit, damaged

_JSON, _BIN = b"JSON", b"BIN\0"


def _check_version(version: str) -> None:
    if version.split(".")[0] != "2":
        age = "old" if version.startswith(("0.", "1.")) or version == "1" else "new"
        raise BadFile(f"it is too {age}: it is glTF {version[:20]}, and not glTF 2.")


def _chunks(data: bytes) -> list[tuple[bytes, bytes]]:
    if not data.startswith(b"glTF"):
        return [(_JSON, data)]
    version, size = struct.unpack_from("<II", data.ljust(12, b"\xff"), 4)
    if len(data) < size:
        raise BadFile("the file is cut off: it is shorter than its header says.")
    _check_version(str(version))
    chunks, start = list[tuple[bytes, bytes]](), 12
    while start + 8 <= size:
        length, kind = struct.unpack_from("<I4s", data, start)
        if start + 8 + length > size:
            raise BadFile("the file is cut off or damaged: a chunk runs past its end.")
        chunks.append((kind, data[start + 8 : start + 8 + length]))
        check_limit(len(chunks), 1000, "or more chunks")
        start += 8 + length
    return chunks


def embedded(data: bytes) -> str:
    return "data:application/octet-stream;base64," + base64.b64encode(data).decode()


def is_file_uri(uri: Any) -> bool:
    return isinstance(uri, str) and bool(uri) and len(urlsplit(uri[:100]).scheme) < 2


def nested(value: Any) -> Iterator[Any]:
    """A JSON value and all within it, but for the extras."""
    waiting = [value]
    while waiting:
        yield (value := waiting.pop())
        if isinstance(value, dict):
            waiting += [each for name, each in value.items() if name != "extras"]
        elif isinstance(value, list):
            waiting += value


def _has_room(path: Path, data: bytes) -> bool:
    """Whether `data` can go there without the loss of another file."""
    return not os.path.lexists(path) or (path.is_file() and path.read_bytes() == data)


class Container:
    def __init__(self, data: bytes, folder: Path) -> None:
        self._data, self.folder, self._chunks = data, folder, _chunks(data)
        self.is_binary = data.startswith(b"glTF")
        try:
            self.json: dict[str, Any] = json.loads(self._chunks[0][1].rstrip(b"\0"))
            _check_version(str(self.json["asset"]["version"]))
        except (ValueError, LookupError, TypeError):
            raise BadFile("the file is cut off, or its JSON is not glTF.") from None
        except RecursionError:
            raise BadFile("its JSON is nested too deeply.") from None
        with damaged("list of buffers"):
            buffers = self.json.get("buffers", [])
            check_limit(
                sum(buffer["byteLength"] for buffer in buffers if "uri" in buffer), MOST_BYTES, "bytes"
            )
            self.buffers = [self._load(number, buffer) for number, buffer in enumerate(buffers)]
        self.changed_buffers: set[int] = set()
        self.is_changed = False
        self.notes: list[str] = []

    def _load(self, number: int, buffer: dict[str, Any]) -> bytes | None:
        """None for one that only a decoder fills."""
        uri, size = buffer.get("uri", ""), buffer["byteLength"]
        if not isinstance(size, int) or size < 0:
            raise ValueError("a length is not a count")
        if uri.startswith("data:"):
            data = base64.b64decode(uri.partition(",")[2] + "==")
        elif uri:
            if not is_file_uri(uri) or not os.path.isfile(self.folder / unquote(uri)):  # noqa: PTH113 never raises
                raise BadFile(f"its data file {unquote(uri)[:200]} is missing.")
            with (self.folder / unquote(uri)).open("rb") as file:
                data = file.read(size)
        elif number == 0 and _BIN in dict(self._chunks):
            data = dict(self._chunks)[_BIN]
        elif "extensions" in buffer:
            return None
        else:
            data = b""
        if len(data) < size:
            raise BadFile("its binary data is cut off.")
        return data[:size]

    def _linked(self) -> list[dict[str, Any]]:
        return [each for each in nested(self.json) if isinstance(each, dict) and is_file_uri(each.get("uri"))]

    def _bring_along(self, holder: dict[str, Any], folder: Path, files: dict[Path, bytes]) -> None:
        """Copy a file to the same place beside the output, or else point to where it is."""
        relative = Path(unquote(holder["uri"]))
        source, copy = self.folder / relative, folder / relative
        if relative.is_absolute() or not os.path.isfile(source) or source.resolve() == copy.resolve():  # noqa: PTH113
            return
        if ".." not in relative.parts and _has_room(copy, data := source.read_bytes()):
            files[copy] = data
        else:
            holder["uri"] = quote(Path(os.path.relpath(source.resolve(), folder.resolve())).as_posix())
            self.is_changed = True

    def _place_buffers(self, output: Path, binary: bool, files: dict[Path, bytes]) -> bytes:
        """Give each buffer its `uri`, and return the one that goes into the binary chunk."""
        own = b""
        for number, (buffer, data) in enumerate(zip(self.json.get("buffers", ()), self.buffers, strict=True)):
            if data is None:
                continue
            buffer["byteLength"] = len(data)
            if binary and number == 0 and ("uri" not in buffer or not self.is_binary):
                own = data
                buffer.pop("uri", None)
            elif number in self.changed_buffers and is_file_uri(buffer.get("uri")):
                # Another file may use the old data, and the input does until the output replaces it.
                names = (f"{output.stem}{mark}.bin" for mark in ("", f"-{sha256(data).hexdigest()[:12]}"))
                path = next(
                    p for name in names if _has_room(p := output.with_name(name), data) and p not in files
                )
                self.notes.append(f"Its changed data is in {path.name}, not in {unquote(buffer['uri'])}.")
                files[path], buffer["uri"] = data, quote(path.name)
            elif number in self.changed_buffers or "uri" not in buffer:
                buffer["uri"] = embedded(data)
        return own

    def _text(self, binary: bool) -> bytes:
        indented = not binary and b"\n" in self._chunks[0][1].strip()
        layout: dict[str, Any] = {"indent": 2} if indented else {"separators": (",", ":")}
        return json.dumps(self.json, ensure_ascii=False, **layout).encode(errors="backslashreplace")

    def saved(self, output: Path) -> dict[Path, bytes]:
        """The files to write, with `output` last."""
        binary, files = output.suffix.lower() != ".gltf", dict[Path, bytes]()
        old_uris = {id(holder): holder["uri"] for holder in self._linked()}
        own = self._place_buffers(output, binary, files)
        moved = [self.json["buffers"][number] for number in self.changed_buffers]
        for holder in self._linked():
            if id(holder) in old_uris and not any(holder is each for each in moved):
                self._bring_along(holder, output.parent, files)
        if binary == self.is_binary and not self.is_changed:
            return files | {output: self._data}
        others = [chunk for chunk in self._chunks[1:] if chunk[0] != _BIN]
        text = self._text(binary)
        if not binary:
            self.notes += ["A .gltf file can't hold its extra chunks, so they are left out."] * bool(others)
            return files | {output: text}
        chunks = [(_JSON, text + b" " * (-len(text) % 4)), *[(_BIN, own + bytes(-len(own) % 4))] * bool(own)]
        body = b"".join(struct.pack("<I4s", len(chunk), kind) + chunk for kind, chunk in chunks + others)
        return files | {output: struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body}
