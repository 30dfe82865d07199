"""An FBX file as a tree of elements. Properties stay in their binary form until they are asked for."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.arrays import Array
from ..bad_file import MOST_KEYS, BadFile, check_limit

MOST_DEPTH = 64
_OLDEST, _NEWEST = 7100, 7999
_NUMBERS = {b"Y": "<h", b"C": "<?", b"B": "<?", b"Z": "<b", b"I": "<i", b"F": "<f", b"D": "<d", b"L": "<q"}
_ARRAYS = {b"f": "<f4", b"d": "<f8", b"l": "<i8", b"i": "<i4", b"b": "u1", b"c": "u1"}


def check_version(version: int) -> None:
    if not _OLDEST <= version <= _NEWEST:
        age = "old" if version < _OLDEST else "new"
        raise BadFile(f"it is too {age}: it is FBX version {version}, not {_OLDEST} to {_NEWEST}.")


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
    if code in b"SR":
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
