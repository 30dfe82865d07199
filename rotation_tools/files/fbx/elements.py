"""A binary FBX file as a tree of elements. Properties stay bytes until they are asked for."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.arrays import Array
from ..bad_file import MOST_KEYS, BadFile, check_limit

_START = 27  # the length of the file's header, which ends with its version
_OLDEST, _NEWEST = 7100, 7999
_MOST_DEPTH = 64
_ENDING = 140  # the version again, zeros and a fixed mark
_NUMBERS = {b"Y": "<h", b"C": "<?", b"B": "<?", b"Z": "<b", b"I": "<i", b"F": "<f", b"D": "<d", b"L": "<q"}
_ARRAYS = {b"f": "<f4", b"d": "<f8", b"l": "<i8", b"i": "<i4", b"b": "u1", b"c": "u1"}
_CUT_OFF = "the file is cut off or damaged: an element runs past its end."


def _array(kind: bytes, data: memoryview, at: int) -> tuple[Array, int]:
    count, is_packed, size = struct.unpack_from("<III", data, at)
    check_limit(count, MOST_KEYS, "numbers in one array")
    stored: Any = data[at + 12 : at + 12 + size]
    if is_packed:
        stored = zlib.decompressobj().decompress(stored, count * np.dtype(_ARRAYS[kind]).itemsize + 1)
    return np.frombuffer(stored, _ARRAYS[kind], count), at + 12 + size


def _encoded(kind: str, value: Any) -> bytes:
    code = kind.encode()
    if code in _NUMBERS:
        return code + struct.pack(_NUMBERS[code], value)
    if code == b"S":
        return code + struct.pack("<I", len(value)) + value
    plain = np.asarray(value).astype(_ARRAYS[code]).tobytes()
    stored = zlib.compress(plain) if len(plain) > 128 else plain
    return code + struct.pack("<III", len(value), stored is not plain, len(stored)) + stored


@dataclass(eq=False)
class Element:
    name: bytes
    count: int  # of properties
    stored: memoryview
    children: list["Element"] = field(default_factory=list)
    is_closed: bool = False  # whether an empty element ends its children, even if it has none

    @classmethod
    def of(cls, name: bytes, kinds: str, *values: Any) -> "Element":
        """`kinds` has FBX's letter for each value."""
        return cls(name, len(values), memoryview(b"".join(map(_encoded, kinds, values))))

    @property
    def values(self) -> list[Any]:
        data, at, values = self.stored, 0, list[Any]()
        try:
            while at < len(data):
                kind, at = bytes(data[at : at + 1]), at + 1
                if kind in _NUMBERS:
                    (value,) = struct.unpack_from(_NUMBERS[kind], data, at)
                    at += struct.calcsize(_NUMBERS[kind])
                elif kind in b"SR":
                    (size,) = struct.unpack_from("<I", data, at)
                    value, at = bytes(data[at + 4 : at + 4 + size]), at + 4 + size
                else:
                    value, at = _array(kind, data, at)
                values.append(value)
        except (KeyError, ValueError, struct.error, zlib.error):
            raise BadFile(f"its element {self.name.decode(errors='replace')} is damaged.") from None
        return values

    def all(self, name: bytes) -> Iterator["Element"]:
        return (child for child in self.children if child.name == name)

    def first(self, *names: bytes) -> "Element":
        """The descendant along these names, or an empty element."""
        found = next(self.all(names[0]), None) or Element.of(names[0], "")
        return found.first(*names[1:]) if names[1:] else found

    def value(self, name: bytes, default: Any = None) -> Any:
        """The first property of a child."""
        return [*self.first(name).values, default][0]

    def settings(self) -> dict[bytes, list[Any]]:
        rows = (each.values for each in self.first(b"Properties70").all(b"P"))
        return {row[0]: row[4:] for row in rows}

    def put(self, child: "Element") -> None:
        """In place of the child of that name, or after the last."""
        names = [each.name for each in self.children]
        at = names.index(child.name) if child.name in names else len(names)
        self.children[at : at + 1], self.is_closed = [child], True


class FbxTree:
    def __init__(self, data: bytes) -> None:
        self._data, self.version = memoryview(data), int.from_bytes(data[_START - 4 : _START], "little")
        if len(data) < _START:
            raise BadFile(_CUT_OFF)
        if self.version > 99_999:
            raise BadFile("its header is damaged, as a copy in text mode leaves it. Get the file again.")
        if not _OLDEST <= self.version <= _NEWEST:
            age = "old" if self.version < _OLDEST else "new"
            raise BadFile(f"it is too {age}: it is FBX version {self.version}, not {_OLDEST} to {_NEWEST}.")
        self._head = struct.Struct("<QQQB" if self.version >= 7500 else "<IIIB")
        self.root = Element.of(b"", "")
        self._footer = data[self._read_children(self.root, _START, len(data), 0) :]
        if not self.root.is_closed:
            raise BadFile(_CUT_OFF)

    def _read_children(self, parent: Element, at: int, end: int, depth: int) -> int:
        check_limit(depth, _MOST_DEPTH, "or more elements within each other")
        while at < end:
            if at + self._head.size > end:
                raise BadFile(_CUT_OFF)
            past, count, size, name_size = self._head.unpack_from(self._data, at)
            at += self._head.size
            if not past:
                parent.is_closed = True
                break
            start = at + name_size
            if not start + size <= past <= end:
                raise BadFile(_CUT_OFF)
            child = Element(bytes(self._data[at:start]), count, self._data[start : start + size])
            parent.children.append(child)
            if self._read_children(child, start + size, past, depth + 1) != past:
                raise BadFile(_CUT_OFF)
            at = past
        return at

    def _write_children(self, parent: Element, data: bytearray) -> None:
        for child in parent.children:
            at = len(data)
            data += bytes(self._head.size) + child.name + child.stored
            self._write_children(child, data)
            self._head.pack_into(data, at, len(data), child.count, len(child.stored), len(child.name))
        data += bytes(self._head.size * parent.is_closed)

    def packed(self) -> bytes:
        data = bytearray(self._data[:_START])
        self._write_children(self.root, data)
        if len(self._footer) < 20 + _ENDING:
            return bytes(data + self._footer)
        # Four zeros come after the padding in Autodesk's files, and before it in Blender's.
        after = 4 if (len(self._data) - _ENDING) % 16 == 4 else 0
        data += self._footer[:16] + bytes(4 - after)
        return bytes(data + bytes(16 - len(data) % 16 + after) + self._footer[-_ENDING:])
