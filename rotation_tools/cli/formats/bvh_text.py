"""BVH files as people save them, made into the one spelling that Blender's importer reads."""

import codecs
import math
import re
from dataclasses import dataclass, field
from itertools import chain, count

import numpy as np

from ..errors import Refusal

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_MOTION = re.compile(
    r"^\s*MOTION\s+Frames\s*:\s*(\d+)\s+Frame\s+Time\s*:[ \t]*(\S+)", re.IGNORECASE | re.MULTILINE
)
_NODE_OR_BRACE = re.compile(
    r"\s?(?:}|(?P<kind>ROOT|JOINT|End)(?P<name>.*?)\n?{\s?OFFSET(?P<offset>(?:\s[-+.,\d][^\s}]*)*)"
    r"(?:\sCHANNELS\s(?P<count>\d{1,9})(?P<channels>(?:\s[xyz](?:position|rotation|scale))*))?)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Bvh:
    text: str
    frame_time: float
    had_scale: bool


def _decoded(data: bytes, fallback: str) -> str:
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "")
    if not encoding and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    for candidate in [encoding] if encoding else ["utf-8", fallback or "utf-8"]:
        try:
            return data.decode(candidate)
        except UnicodeError:
            continue
    if encoding:
        raise Refusal(f"its {encoding.upper().removesuffix('-SIG')} text is cut off or damaged.")
    raise Refusal(
        f"its text is not {fallback or 'UTF-8'}, and its code page can't be told from the names in it. "
        "Name that with --encoding, such as cp1252 (Western), cp932 (Shift JIS) or gbk."
    )


def _numbers(text: str, where: str) -> list[str]:
    """Commas are decimal marks, unless the text has points for that."""
    words = text.replace(",", " " if "." in text else ".").split()
    try:
        if np.isfinite(np.array(words, dtype=np.float64)).all():
            return words
    except ValueError:
        pass
    raise Refusal(
        f'"{next(word for word in words if not _is_number(word))[:30]}" in {where} is not a number.'
    )


def _is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False


@dataclass
class _Hierarchy:
    """The importer needs one statement a line, unique names, and all three rotation channels or none."""

    lines: list[str] = field(default_factory=lambda: ["HIERARCHY"])
    names: set[str] = field(default_factory=set)
    channels: list[str] = field(default_factory=list)  # as the file has them
    columns: list[int] = field(default_factory=list)  # which of those the importer gets. -1 is a zero

    def add(self, node: re.Match[str]) -> None:
        offset = _numbers(node["offset"], "an OFFSET")
        if len(offset) != 3:
            raise Refusal(f"an OFFSET has {len(offset)} numbers, not 3.")
        body = ["{", f"OFFSET {' '.join(offset)}"]
        if node["kind"].upper() == "END":
            self.lines += ["End Site", *body]
            return
        given = "_".join(node["name"].split()) or "Joint"
        name = next(n for n in chain([given], (f"{given}.{i:03}" for i in count(1))) if n not in self.names)
        self.names.add(name)
        channels = (node["channels"] or "").title().split()
        if not len(channels) == len(set(channels)) == int(node["count"] or 0):
            raise Refusal(f'the CHANNELS of "{given}" are not a count and that many different channels.')
        kept = {each: len(self.channels) + n for n, each in enumerate(channels) if "scale" not in each}
        if any("rotation" in each for each in channels):
            kept |= {each: -1 for each in ("Zrotation", "Xrotation", "Yrotation") if each not in kept}
        self.channels += channels
        self.columns += kept.values()
        self.lines += [f"{node['kind']} {name}", *body, " ".join(["CHANNELS", str(len(kept)), *kept])]


def _hierarchy(text: str) -> _Hierarchy:
    text = "\n".join(" ".join(words) for line in text.split("\n") if (words := line.split()))
    hierarchy, depth, at = _Hierarchy(), 0, len("HIERARCHY")
    while at < len(text):
        node = _NODE_OR_BRACE.match(text, at)
        if not node or not (node["kind"] or depth):
            raise Refusal(f'its hierarchy is damaged at "{" ".join(text[at : at + 60].split())}".')
        if node["kind"]:
            hierarchy.add(node)
        else:
            hierarchy.lines.append("}")
        depth, at = depth + (1 if node["kind"] else -1), node.end()
    if depth or not hierarchy.columns:
        raise Refusal("its hierarchy is damaged: it has no channels, or its braces do not match.")
    return hierarchy


def parse(data: bytes, fallback_encoding: str) -> Bvh:
    text = _decoded(data, fallback_encoding).replace("\r", "\n").rstrip("\0\x1a \t\n")
    motion = _MOTION.search(text)
    if not motion:
        raise Refusal(
            'the file is cut off or damaged: it has no "MOTION", "Frames:" and "Frame Time:" lines.'
        )
    hierarchy = _hierarchy(text[: motion.start()])
    channels = len(hierarchy.channels)
    frame_time = float(_numbers(motion[2], "Frame Time")[0])
    if frame_time <= 0:
        raise Refusal(f"its Frame Time is {frame_time:g}, and has to be above zero.")
    rows = [row for row in text[motion.end() :].split("\n") if row.strip()]
    words = [
        word for number, row in enumerate(rows, 1) for word in _numbers(row.rstrip("-+eE"), f"frame {number}")
    ]
    frames = len(words) // channels
    if frames < int(motion[1]):
        raise Refusal(f"the file is cut off: it says {motion[1]} frames, and holds {frames}.")
    if not frames:
        raise Refusal("it holds no frames.")
    if len(words) % channels or frames not in (len(rows), int(motion[1])):
        raise Refusal(f"its frames do not have the {channels} numbers that its hierarchy asks for.")
    lines = [*hierarchy.lines, "MOTION", f"Frames: {frames}", f"Frame Time: {frame_time!r}"]
    for start in range(0, len(words), channels):
        lines.append(" ".join(words[start + column] if column >= 0 else "0" for column in hierarchy.columns))
    return Bvh("\n".join(lines) + "\n", frame_time, any("scale" in each for each in hierarchy.channels))
