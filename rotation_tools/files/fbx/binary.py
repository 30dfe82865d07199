"""A binary FBX file, read and written."""

import struct

from ..bad_file import BadFile, check_limit
from .elements import MOST_DEPTH, Element, check_version

_START = 27  # the length of the file's header, which ends with its version
_ENDING = 140  # the version again, zeros and a fixed mark
_CUT_OFF = "the file is cut off or damaged: an element runs past its end."


def _head_of(version: int) -> struct.Struct:
    return struct.Struct("<QQQB" if version >= 7500 else "<IIIB")


def _write_children(parent: Element, data: bytearray, head: struct.Struct) -> None:
    for child in parent.children:
        at = len(data)
        data += bytes(head.size) + child.name + child.stored
        _write_children(child, data, head)
        head.pack_into(data, at, len(data), child.count, len(child.stored), len(child.name))
    data += bytes(head.size * parent.is_closed)


def as_binary(root: Element, version: int) -> bytes:
    """With no footer, which Blender does not read."""
    data = bytearray(b"Kaydara FBX Binary  \0\x1a\0" + struct.pack("<I", version))
    _write_children(root, data, _head_of(version))
    return bytes(data)


class BinaryTree:
    def __init__(self, data: bytes) -> None:
        self._data, self.version = memoryview(data), int.from_bytes(data[_START - 4 : _START], "little")
        if len(data) < _START:
            raise BadFile(_CUT_OFF)
        if data[_START - 5] == 1:
            raise BadFile("it is a big-endian FBX, as some consoles write them. Save it again on a PC.")
        if self.version > 99_999:
            raise BadFile("its header is damaged, as a copy in text mode leaves it. Get the file again.")
        check_version(self.version)
        self._head = _head_of(self.version)
        self.root = Element.of(b"", "")
        self._footer = data[self._read_children(self.root, _START, len(data), 0) :]
        if not self.root.is_closed:
            raise BadFile(_CUT_OFF)

    def _read_children(self, parent: Element, at: int, end: int, depth: int) -> int:
        check_limit(depth, MOST_DEPTH, "or more elements within each other")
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

    def packed(self) -> bytes:
        data = bytearray(self._data[:_START])
        _write_children(self.root, data, self._head)
        if len(self._footer) < 20 + _ENDING:
            return bytes(data + self._footer)
        # Four zeros come after the padding in Autodesk's files, and before it in Blender's.
        after = 4 if (len(self._data) - _ENDING) % 16 == 4 else 0
        data += self._footer[:16] + bytes(4 - after)
        return bytes(data + bytes(16 - len(data) % 16 + after) + self._footer[-_ENDING:])
