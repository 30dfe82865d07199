"""BVH files as people save them, made into the one spelling that Blender's importer reads."""

import codecs
import math
import re
from dataclasses import dataclass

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
_CHANNEL = re.compile(r"[xyz](position|rotation)", re.IGNORECASE)


@dataclass(frozen=True)
class Bvh:
    text: str
    frame_time: float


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


def _hierarchy(text: str) -> tuple[list[str], int]:
    """The lines, each with one statement, and the number of channels."""
    lines, channels, depth = [], 0, 0
    for line in re.sub(r"(?<!\S)([{}])(?!\S)", r"\n\1\n", text).split("\n"):
        keyword, *rest = line.split() or [""]
        if keyword.upper() == "OFFSET":
            rest = _numbers(" ".join(rest), "an OFFSET")
            if len(rest) != 3:
                raise Refusal(f"an OFFSET has {len(rest)} numbers, not 3.")
        elif keyword.upper() == "CHANNELS":
            if rest[:1] != [str(len(rest) - 1)] or not all(map(_CHANNEL.fullmatch, rest[1:])):
                raise Refusal(f'"{line.strip()[:80]}" is not a count and that many channels.')
            channels += len(rest) - 1
        depth += (keyword == "{") - (keyword == "}")
        if keyword:
            lines.append(" ".join([keyword, *rest]))
    if depth or not channels:
        raise Refusal("its hierarchy is damaged: it has no channels, or its braces do not match.")
    return lines, channels


def parse(data: bytes, fallback_encoding: str) -> Bvh:
    text = _decoded(data, fallback_encoding).replace("\r", "\n").rstrip("\0\x1a \t\n")
    motion = _MOTION.search(text)
    if not motion:
        raise Refusal(
            'the file is cut off or damaged: it has no "MOTION", "Frames:" and "Frame Time:" lines.'
        )
    lines, channels = _hierarchy(text[: motion.start()])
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
    lines += ["MOTION", f"Frames: {frames}", f"Frame Time: {frame_time!r}"]
    lines += (" ".join(words[start : start + channels]) for start in range(0, len(words), channels))
    return Bvh("\n".join(lines) + "\n", frame_time)
