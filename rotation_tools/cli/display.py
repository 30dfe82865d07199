"""What the command prints. Results go to standard output, progress and failures to standard error."""

import json
import sys
from collections.abc import Iterator
from typing import Any, TextIO

from ..pipeline.report import Skipped
from ..tools.findings import KINDS
from .arguments import Command, hyphenated
from .tasks import Outcome

FORMAT_VERSION = 1
_BAR = 24
_HEADINGS = ("", "finding", "object", "bone", "action", "frames", "degrees", "mend with")


def _print(line: str, stream: TextIO) -> None:
    """Names are users' text: they must not break a line, steer the terminal or fail to encode."""
    line = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)
    encoding = stream.encoding or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _row(finding: dict[str, Any]) -> tuple[str, ...]:
    frames = dict.fromkeys(f"{finding[name]:g}" for name in ("frame", "last_frame"))
    mode = f" --mode {finding['detail'].lower()}" if finding["kind"] == "gimbal" else ""
    mode += " --no-keep-cuts" * (finding["kind"] == "pop")
    return (
        "FAULT" if finding["is_fault"] else "note",
        KINDS[finding["kind"]].label,
        *(finding[name] or "-" for name in ("object", "bone", "action")),
        *((" to ".join(frames), f"{finding['angle_degrees']:.1f}") if finding["action"] else ("-", "-")),
        hyphenated(finding["tool"]) + mode or "-",
    )


def _table(findings: list[dict[str, Any]]) -> Iterator[str]:
    rows = [_HEADINGS, *map(_row, findings)] if findings else []
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _lines(outcome: Outcome) -> Iterator[str]:
    name = f"{outcome.input} -> {outcome.output}" if outcome.output else outcome.input
    yield f"{name}: {outcome.report.get('summary', 'the output is there already')}"
    details = [
        *_table(outcome.report.get("findings", [])),
        *(str(Skipped(**skipped)) for skipped in outcome.report.get("skipped", ())),
        *(f"Note: {note}" for note in outcome.notes),
    ]
    yield from (f"  {line}" for line in details)


def _entry(outcome: Outcome) -> dict[str, Any]:
    entry = {name: value for name, value in vars(outcome).items() if name != "report"}
    return entry | {name: value for name, value in outcome.report.items() if name != "tool"}


class Display:
    def __init__(self, command: Command, total: int) -> None:
        self._command, self._total, self._done = command, total, 0
        self._live = total > 1 and sys.stderr.isatty()
        self._bar()

    def _bar(self) -> None:
        if self._total > 1:
            filled = "#" * (_BAR * self._done // self._total)
            bar = f"[{filled:-<{_BAR}}] {self._done}/{self._total}"
            print(bar, end="\r" if self._live else "\n", file=sys.stderr, flush=True)

    def _wipe_bar(self) -> None:
        if self._live:
            print(" " * (_BAR + 20), end="\r", file=sys.stderr, flush=True)

    def show(self, outcome: Outcome) -> None:
        self._wipe_bar()
        if outcome.error:
            _print(f"{outcome.input}: {outcome.error}", sys.stderr)
        elif not self._command.json:
            for line in _lines(outcome):
                _print(line, sys.stdout)
        self._done += 1
        self._bar()

    def close(self, outcomes: list[Outcome]) -> None:
        self._wipe_bar()
        if self._command.json:
            files = list(map(_entry, outcomes))
            document = {"format_version": FORMAT_VERSION, "tool": self._command.tool, "files": files}
            print(json.dumps(document, indent=1), flush=True)
        elif self._total > 1:
            statuses = [outcome.status for outcome in outcomes]
            words = {"done": "done", "existing": "there already", "failed": "failed"}
            counts = (
                f"{statuses.count(status)} {word}" for status, word in words.items() if status in statuses
            )
            _print(f"{self._total} files: {', '.join(counts)}", sys.stdout)
            for outcome in outcomes:
                if outcome.error:
                    _print(f"  Failed: {outcome.input}", sys.stdout)
