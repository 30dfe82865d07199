"""A text FBX file, read into the elements that a binary one has, and written with all else as it was."""

import base64
import binascii
import codecs
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ..bad_file import MOST_KEYS, BadFile, check_limit
from .elements import MOST_DEPTH, Element, check_version

_BETWEEN = re.compile(rb"(?:[\s\0]++|;[^\r\n]*+)*+")
_VALUE = rb'(?:"[^"]*+"|[-+.#\w]++(?!:))'
_HEAD = re.compile(
    rb"(?P<name>[-|\w]{1,255}+):[ \t]*+(?:\*(?P<count>\d{1,18})\s*+{\s*+(?:a:)?(?P<array>[^{}]*+)}"
    rb"|(?P<values>(?:,\s*+)?(?:"
    + _VALUE
    + rb"(?:[ \t]*+,\s*+"
    + _VALUE
    + rb")*+)?)(?:[ \t]*+,)?(?P<opens>\s*+{)?)"
)
_WHOLE = re.compile(rb"[-+]?\d{1,19}")
_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
# Text does not say what type a number has. These are the types that binary files give them.
_ARRAY_KINDS = {
    **dict.fromkeys((b"KeyValueFloat", b"KeyAttrDataFloat"), "f"),
    **dict.fromkeys((b"Edges", b"Indexes", b"Materials", b"Smoothing", b"TextureId"), "i"),
    **dict.fromkeys((b"KeyAttrFlags", b"KeyAttrRefCount"), "i"),
    b"KeyTime": "l",
    b"Visibility": "b",
}
_SETTING_KINDS = {
    **dict.fromkeys((b"int", b"Integer", b"enum", b"bool", b"Bool", b"Visibility Inheritance"), "I"),
    **dict.fromkeys((b"KTime", b"ULongLong", b"LongLong"), "L"),
}
_NUMBER_KINDS = {b"C": "L", b"Node": "L", b"Default": "D", b"DeformPercent": "D", b"Link_DeformAcuracy": "D"}
_FIRST_WITH_BITS = 7200  # from this version on, a key's attributes are written as the integers of their bits


@dataclass(frozen=True)
class _Text:
    """Around an element's children."""

    lead: bytes  # the white space and comments before it
    head: bytes
    tail: bytes = b""


def _damaged(what: str) -> BadFile:
    return BadFile(f"the file is cut off or damaged: its text (ASCII) {what}.")


def _array(name: bytes, count: int, text: bytes, version: int) -> tuple[str, Array]:
    check_limit(count, MOST_KEYS, "numbers in one array")
    words, kind = (
        text.replace(b",", b" ").split(),
        _ARRAY_KINDS.get(name, "i" if name.endswith(b"Index") else "d"),
    )
    if len(words) != count:
        raise _damaged(f"has {len(words)} numbers in a {name.decode()} of {count}")
    if name == b"KeyAttrDataFloat" and version >= _FIRST_WITH_BITS and b"." not in text:
        return kind, np.array(words, dtype=np.int64).astype("<u4").view("<f4")
    # Windows writes what is no number as 1.#INF or -1.#IND.
    words = [b"nan" if b"#" in word else word for word in words] if b"#" in text else words
    return kind, np.array(words, dtype=np.float64 if kind in "fd" else np.int64)


def _typed(word: bytes, kind: str) -> tuple[str, Any]:
    """`kind` is for a number, where its place says."""
    if word.startswith(b'"'):
        return "S", word[1:-1].replace(b"&quot;", b'"')
    if len(word) == 1 and word.isalpha():
        return "Z", word[0]
    if kind != "D" and _WHOLE.fullmatch(word):
        number = (int(word) + 2**63) % 2**64 - 2**63
        return "L" if kind == "L" or not -(2**31) <= number < 2**31 else "I", number
    try:
        return "D", float(word)
    except ValueError:
        return "S", word


def _element(name: bytes, text: bytes, is_object: bool) -> Element:
    words = re.findall(_VALUE, text)
    if name == b"Content":
        return Element.of(name, "R", base64.b64decode(b"".join(word.strip(b'"') for word in words) + b"=="))
    kind = "L" if is_object else _NUMBER_KINDS.get(name, "")
    if name == b"P" and len(words) > 1:
        kind = _SETTING_KINDS.get(words[1].strip(b'"'), "D")
    typed = [_typed(word, kind) for word in words]
    if is_object and len(typed) > 1 and typed[1][0] == "S":
        family, _, own = typed[1][1].partition(b"::")
        typed[1] = "S", own + b"\0\1" + family
    return Element.of(name, "".join(each for each, _ in typed), *(value for _, value in typed))


class TextTree:
    def __init__(self, data: bytes) -> None:
        self._encoding = _MARKS.get(data[:2], "")
        try:
            self._data = data.decode(self._encoding).encode() if self._encoding else data
            said = re.search(rb"FBXVersion:\s*(\d{1,9})", self._data[:100_000])
            if not said:
                raise _damaged("has no FBXVersion")
            self.version, self.root, self._texts = int(said[1]), Element.of(b"", ""), dict[Element, _Text]()
            check_version(self.version)
            self._mark = codecs.BOM_UTF8 * self._data.startswith(codecs.BOM_UTF8)
            with np.errstate(all="ignore"):
                self._read_children(self.root, len(self._mark), 0, b"", b"")
        except (ValueError, OverflowError, binascii.Error) as error:
            raise _damaged(f"has a bad value ({str(error)[:60]})") from None
        if not all(any(self.root.all(name)) for name in (b"Objects", b"Connections")):
            raise _damaged("has no Objects or no Connections")
        self._line_end = b"\r\n" if b"\r\n" in self._data[:1000] else b"\n"

    def _read_children(self, parent: Element, at: int, depth: int, lead: bytes, head: bytes) -> int:
        check_limit(depth, MOST_DEPTH, "or more elements within each other")
        data, parent.is_closed = self._data, True
        while True:
            start = between.end() if (between := _BETWEEN.match(data, at)) else at
            if data[start : start + 1] == (b"}" if depth else b""):
                self._texts[parent] = _Text(lead, head, data[at : start + 1])
                return start + 1
            if not (found := _HEAD.match(data, start)):
                raise _damaged(f"breaks off on line {data.count(10, 0, start) + 1}")
            if found["count"]:
                child = Element.of(
                    found["name"], *_array(found["name"], int(found["count"]), found["array"], self.version)
                )
            else:
                child = _element(found["name"], found["values"], parent.name == b"Objects")
            parent.children.append(child)
            self._texts[child], before, at = _Text(data[at:start], found[0]), data[at:start], found.end()
            if found["opens"]:
                at = self._read_children(child, at, depth + 1, before, found[0])

    def _spelled(self, element: Element, value: Any, line: bytes) -> bytes:
        if isinstance(value, bytes):
            return b'"%s"' % b"::".join(value.split(b"\0\1")[::-1]).replace(b'"', b"&quot;")
        if not isinstance(value, np.ndarray):
            return repr(value).encode()
        if element.name == b"KeyAttrDataFloat" and self.version >= _FIRST_WITH_BITS:
            value = value.view("<i4")
        return b"*%d {%s\ta: %s%s}" % (len(value), line, ",".join(map(str, value)).encode(), line)

    def _write(self, element: Element, depth: int, pieces: list[bytes]) -> None:
        line = self._line_end + b"\t" * depth
        if not (text := self._texts.get(element)):
            head = (
                element.name
                + b": "
                + b", ".join(self._spelled(element, each, line) for each in element.values)
            )
            text = _Text(line, head + b" {", line + b"}") if element.is_closed else _Text(line, head)
        is_opened_now = bool(element.children) and not text.tail and depth >= 0
        pieces += [text.lead, text.head, b" {" * is_opened_now]
        for child in element.children:
            self._write(child, depth + 1, pieces)
        pieces.append(line + b"}" if is_opened_now else text.tail)

    def packed(self) -> bytes:
        self._write(self.root, -1, pieces := [self._mark])
        return b"".join(pieces).decode().encode(self._encoding) if self._encoding else b"".join(pieces)
