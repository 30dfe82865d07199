"""Findings as lines for a person: a few for each file, or a table of all, and totals for a batch."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ..tools.findings import FLIPS, GLITCH_MENDED, POSSIBLE_GLITCH, Kind, kind_of
from .arguments import hyphenated
from .tasks import Outcome

Finding = dict[str, Any]  # as in the JSON report

_HEADINGS = ("", "finding", "object", "bone", "action", "frames", "degrees", "mend with")
_LIKELY_WRONG = ("glitch", "spike", "seam_pop", "over_tolerance", "far_off")
_MOST_KINDS, _MOST_MENDED, _MOST_FILES = 4, 10, 10


def _kind(finding: Finding) -> Kind:
    return kind_of(finding["kind"], math.radians(finding["angle_degrees"]))


def _is_harmless(finding: Finding) -> bool:
    """A flip that the file's players do not show."""
    return finding["kind"] in FLIPS and not finding["is_fault"]


def _concern(finding: Finding) -> int:
    if finding["is_fault"]:
        return 3
    if finding["kind"] in _LIKELY_WRONG and _kind(finding) is not POSSIBLE_GLITCH:
        return 2
    return 0 if _is_harmless(finding) else 1


def _advice(finding: Finding) -> str:
    """The command, with the flags that it needs for this."""
    if not finding["tool"] or _is_harmless(finding):
        return ""
    flags = {
        "gimbal": f" --mode {finding['detail'].lower()}",
        "pop": " --no-keep-cuts",
        "spin": " --no-keep-spins",
        "spike": " --channels all",
    }
    return hyphenated(finding["tool"]) + flags.get(finding["kind"], "")


def _frames(finding: Finding) -> str:
    return " to ".join(dict.fromkeys(f"{finding[name]:g}" for name in ("frame", "last_frame")))


def table(findings: list[Finding]) -> Iterator[str]:
    def row(finding: Finding) -> tuple[str, ...]:
        return (
            "FAULT" if finding["is_fault"] else "note",
            _kind(finding).label,
            *(finding[name] or "-" for name in ("object", "bone", "action")),
            *((_frames(finding), f"{finding['angle_degrees']:.1f}") if finding["action"] else ("-", "-")),
            _advice(finding) or "-",
        )

    rows = [_HEADINGS, *map(row, findings)] if findings else []
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _by_kind(findings: list[Finding]) -> list[list[Finding]]:
    """The worst kind first, and in each the worst finding."""
    kinds = defaultdict(list)
    for finding in sorted(findings, key=lambda each: (-_concern(each), -each["angle_degrees"])):
        kinds[_kind(finding).label, finding["is_fault"]].append(finding)
    return list(kinds.values())


def _named(group: list[Finding]) -> str:
    label = _kind(group[0]).label + " (harmless here)" * _is_harmless(group[0])
    return f"{label} x {sum(each['count'] for each in group):,}"


def _where(finding: Finding) -> str:
    size = f"{finding['angle_degrees']:.0f}° at " if finding["angle_degrees"] else ""
    when = f' in "{finding["action"]}", frame {_frames(finding)}' if finding["action"] else ""
    return f"{size}{finding['bone'] or finding['object']}{when}"


def brief(findings: list[Finding]) -> Iterator[str]:
    mended = [each for each in findings if each["kind"] == GLITCH_MENDED]
    yield from (f"Mended {_where(each)}" for each in mended[:_MOST_MENDED])
    if len(mended) > _MOST_MENDED:
        yield f"Mended {len(mended) - _MOST_MENDED} more, which --verbose lists"
    groups = _by_kind([each for each in findings if each["kind"] != GLITCH_MENDED])
    shown = [group for group in groups if _concern(group[0])][:_MOST_KINDS]
    for group in shown:
        advice = next(filter(None, map(_advice, group)), "")
        worst = "the worst " * (len(group) > 1 and bool(group[0]["angle_degrees"])) + _where(group[0])
        yield f"{'FAULT ' * group[0]['is_fault']}{_named(group)}: {worst}" + f". Try {advice}" * bool(advice)
    if rest := groups[len(shown) :]:
        yield "Also: " * bool(shown) + ", ".join(map(_named, rest))


def totals(outcomes: list[Outcome]) -> Iterator[str]:
    found = {outcome.input: outcome.report.get("findings", []) for outcome in outcomes}
    if groups := _by_kind([each for findings in found.values() for each in findings]):
        yield "In all: " + ", ".join(map(_named, groups))
    grave = {name: [each for each in findings if _concern(each) > 1] for name, findings in found.items()}
    names = sorted(
        filter(grave.get, grave), key=lambda name: (-max(map(_concern, grave[name])), -len(grave[name]))
    )
    for name in names[:_MOST_FILES]:
        yield f"Look at {name}: " + ", ".join(map(_named, _by_kind(grave[name])))
    if len(names) > _MOST_FILES:
        yield f"And at {len(names) - _MOST_FILES} more files"
