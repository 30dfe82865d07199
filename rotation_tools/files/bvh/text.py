"""BVH text as people save it: its encoding, its joints, and its numbers with all that lies between them."""

import codecs
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Array
from ..bad_file import MOST_DEPTH, MOST_JOINTS, BadFile, check_limit
from ..document import Names

_MARKS = {
    "utf-32-le": codecs.BOM_UTF32_LE,
    "utf-32-be": codecs.BOM_UTF32_BE,
    "utf-16-le": codecs.BOM_UTF16_LE,
    "utf-16-be": codecs.BOM_UTF16_BE,
    "utf-8": codecs.BOM_UTF8,
}
_MOTION = re.compile(r"\bMOTION\s+Frames\s*:\s*(\d{1,18})\s+Frame\s+Time\s*:[ \t]*(\S+)", re.IGNORECASE)
_NODE_OR_BRACE = re.compile(
    r"\s?(?:}|(?P<kind>ROOT|JOINT|End)(?P<name>.{0,1000}?)\n?{\s?OFFSET(?P<offset>(?:\s[-+.,\d][^\s}]*)*)"
    r"(?:\sCHANNELS\s(?P<count>\d{1,9})(?P<channels>(?:\s[xyz](?:position|rotation|scale))*))?)",
    re.IGNORECASE,
)
_PADDING = "\0\x1a \t\r\n"


@dataclass(eq=False)
class BvhJoint:
    name: str  # with no spaces, and like no other
    parent: "BvhJoint | None"
    offset: Array
    columns: dict[str, int]  # by channel, such as "Zrotation", in the file's order
    children: list["BvhJoint"] = field(default_factory=list)
    end: Array | None = None  # the offset of its End Site


def _decoded(data: bytes, fallback: str) -> tuple[str, str]:
    """The text, and its encoding."""
    encoding = next((name for name, mark in _MARKS.items() if data.startswith(mark)), "")
    if not encoding and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    for candidate in [encoding] if encoding else ["utf-8", fallback or "utf-8"]:
        try:
            return data.decode(candidate), candidate
        except UnicodeError:
            continue
    if encoding:
        raise BadFile(f"its {encoding.upper()[:6]} text is cut off or damaged.")
    raise BadFile(
        f"its text is not {fallback or 'UTF-8'}, and its code page can't be told from the names in it. "
        "Name that with --encoding, such as cp1252 (Western), cp932 (Shift JIS) or gbk."
    )


def _is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False


def _numbers(words: list[str], where: str, width: int = 0) -> Array:
    """`width` is that of a frame, for saying which one is at fault."""
    try:
        numbers = np.array(words, dtype=np.float64)
        if (np.abs(numbers) < 1e30).all():
            return numbers
    except ValueError:
        pass
    at = next(n for n, word in enumerate(words) if not _is_number(word) or abs(float(word)) >= 1e30)
    raise BadFile(f'"{words[at][:30]}" in {where}{f" {at // width + 1}" if width else ""} is not a number.')


def _header_numbers(text: str, where: str) -> Array:
    """Commas are decimal marks, unless the text has points for that."""
    return _numbers(text.replace(",", " " if "." in text else ".").split(), where)


def _channels(node: re.Match[str], first_column: int) -> dict[str, int]:
    channels = (node["channels"] or "").title().split()
    if not len(channels) == len(set(channels)) == int(node["count"] or 0):
        name = node["name"].strip()
        raise BadFile(f'the CHANNELS of "{name}" are not a count and that many different channels.')
    return {channel: first_column + n for n, channel in enumerate(channels)}


def _joints(header: str) -> list[BvhJoint]:
    check_limit(header.count("OFFSET"), 2 * MOST_JOINTS, "joints and End Sites")
    text = "\n".join(" ".join(words) for line in re.split("[\r\n]", header) if (words := line.split()))
    joints: list[BvhJoint] = []
    open_: list[BvhJoint | None] = []  # None for an End Site
    names, columns, at = Names(), 0, text.upper().find("HIERARCHY") + len("HIERARCHY")
    while at < len(text):
        node = _NODE_OR_BRACE.match(text, at)
        is_end = bool(node and node["kind"] and node["kind"].upper() == "END")
        if not node or (not open_ and (is_end or not node["kind"])) or (node["kind"] and None in open_[-1:]):
            raise BadFile(f'its hierarchy is damaged at "{" ".join(text[at : at + 60].split())}".')
        at, parent = node.end(), open_[-1] if open_ else None
        if not node["kind"]:
            open_.pop()
            continue
        offset = _header_numbers(node["offset"], "an OFFSET")
        if len(offset) != 3:
            raise BadFile(f"an OFFSET has {len(offset)} numbers, not 3.")
        if is_end and parent:
            parent.end = offset
            open_.append(None)
            continue
        name = names.unique("_".join(node["name"].split()) or "Joint")
        joints.append(BvhJoint(name, parent, offset, _channels(node, columns)))
        columns += len(joints[-1].columns)
        if parent:
            parent.children.append(joints[-1])
        open_.append(joints[-1])
        check_limit(len(open_), MOST_DEPTH, "or more joints within each other")
        check_limit(len(joints), MOST_JOINTS, "or more joints")
    if open_ or not columns:
        raise BadFile("its hierarchy is damaged: it has no channels, or its braces do not match.")
    return joints


def _ends_whole(rows: str) -> bool:
    """With no line end after the rows: whether the last number has as many decimals as the one before."""
    decimals = {len(word.replace(",", ".").partition(".")[2]) for word in rows[-200:].split()[-2:]}
    return len(decimals) == 1


class BvhText:
    def __init__(self, data: bytes, fallback_encoding: str) -> None:
        text, self._encoding = _decoded(data, fallback_encoding)
        motion = _MOTION.search(text)
        if not motion:
            raise BadFile(
                'the file is cut off or damaged: it has no "MOTION", "Frames:" and "Frame Time:" lines.'
            )
        self.joints = _joints(text[: motion.start()])
        self.frame_time = float(np.append(_header_numbers(motion[2], "Frame Time"), 0)[0])
        if self.frame_time <= 0:
            raise BadFile(f"its Frame Time is {self.frame_time:g}, and has to be above zero.")

        rows = text[motion.end() :]
        body = rows.rstrip(_PADDING)
        self._has_commas = "." not in body and "," in body  # as decimal marks
        # The numbers are at the odd places, with what separates them at the even ones.
        self._pieces = re.split(r"(\S+)" if self._has_commas else r"([^\s,]+)", body)
        self._pieces[-1] += rows[len(body) :]
        lines = sum(1 for row in body.splitlines() if row.strip())
        self.table = self._table(int(motion[1]), lines, len(rows) > len(body) or _ends_whole(body))
        self._header = data[: len(data) - len(rows.encode(self._encoding, "replace"))]

    def _table(self, said: int, lines: int, ends_whole: bool) -> Array:
        """(frames, channels)"""
        words, width = self._pieces[1::2], sum(len(joint.columns) for joint in self.joints)
        frames = len(words) // width
        # Some programs count a row that they never write.
        self.is_one_short = frames == said - 1 and not len(words) % width and frames == lines and ends_whole
        if frames < said and not self.is_one_short:
            raise BadFile(f"the file is cut off: it says {said} frames, and holds {frames}.")
        if not frames:
            raise BadFile("it holds no frames.")
        if len(words) % width or frames not in (lines, said):
            raise BadFile(f"its frames do not have the {width} numbers that its hierarchy asks for.")
        words = [word.replace(",", ".") for word in words] if self._has_commas else words
        return _numbers(words, "frame", width).reshape(frames, width)

    def with_numbers(self, table: Array, least_decimals: Array) -> bytes:
        """The file with those numbers written anew that differ in `table`, each like those of its column."""
        pieces, width = list(self._pieces), table.shape[1]
        for column in np.flatnonzero((table != self.table).any(axis=0)):
            models = (re.search(r"[.,](\d+)", word) for word in pieces[1 + 2 * column :: 2 * width][:20])
            decimals = min(max([least_decimals[column], *(len(model[1]) for model in models if model)]), 9)
            for row in np.flatnonzero(table[:, column] != self.table[:, column]):
                word = f"{table[row, column]:z.{decimals}f}"
                pieces[1 + 2 * (row * width + column)] = word.replace(".", ",") if self._has_commas else word
        return self._header + "".join(pieces).encode(self._encoding)


def bvh_bytes(
    joints: list[BvhJoint], channels: Callable[[BvhJoint], list[str]], table: Array, frame_time: float
) -> bytes:
    """A new file. `joints` are depth first, and `table` has a column for each of their channels."""
    lines, open_ = ["HIERARCHY"], list[BvhJoint]()

    def add(*texts: str) -> None:
        lines.extend("\t" * len(open_) + text for text in texts)

    def offset(vector: Array) -> str:
        return "OFFSET {:z.6f} {:z.6f} {:z.6f}".format(*vector)

    def close_down_to(parent: BvhJoint | None) -> None:
        while open_ and open_[-1] is not parent:
            if open_[-1].end is not None:
                add("End Site", "{", "\t" + offset(open_[-1].end), "}")
            open_.pop()
            add("}")

    for joint in joints:
        close_down_to(joint.parent)
        add(f"{'JOINT' if joint.parent else 'ROOT'} {joint.name}", "{")
        open_.append(joint)
        add(offset(joint.offset), " ".join(["CHANNELS", str(len(channels(joint))), *channels(joint)]))
    close_down_to(None)
    lines += ["MOTION", f"Frames: {len(table)}", f"Frame Time: {frame_time:.9f}"]
    row = " ".join(["{:z.6f}"] * table.shape[1])
    return "\n".join([*lines, *(row.format(*numbers) for numbers in table.tolist()), ""]).encode()
