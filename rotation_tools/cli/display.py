"""What the command prints. Results go to standard output, progress and failures to standard error."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from ..pipeline.report import Skipped
from ..tools import TOOLS
from .arguments import Command
from .findings_text import brief, table, totals
from .tasks import Outcome

FORMAT_VERSION = 1
_BAR = 24


def to_nowhere(stream: TextIO) -> None:
    """Python would try again at exit with what the stream still holds, and change the exit code."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _print(line: str, stream: TextIO) -> None:
    """Names are users' text: they must not break a line, steer the terminal or fail to encode."""
    line = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)
    encoding = stream.encoding or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _lines(outcome: Outcome, is_verbose: bool, said: set[str]) -> Iterator[str]:
    """`said` are the notes that other files have had."""
    name = f"{outcome.input} -> {outcome.output}" if outcome.output else outcome.input
    yield f"{name}: {outcome.report.get('summary', 'the output is there already')}"
    details = [
        *(table if is_verbose else brief)(outcome.report.get("findings", [])),
        *(str(Skipped(**skipped)) for skipped in outcome.report.get("skipped", ())),
        *(f"Note: {note}" for note in outcome.notes if is_verbose or outcome.output or note not in said),
    ]
    yield from (f"  {line}" for line in details)


def _entry(outcome: Outcome) -> dict[str, Any]:
    entry = {name: value for name, value in vars(outcome).items() if name != "report"}
    return entry | {name: value for name, value in outcome.report.items() if name != "tool"}


class Display:
    def __init__(self, command: Command, total: int) -> None:
        self._command, self._total, self._done = command, total, 0
        self._live, self._said = total > 1 and sys.stderr.isatty() and sys.stdout.isatty(), set[str]()
        self._bar()

    def _bar(self) -> None:
        if self._live:
            filled = "#" * (_BAR * self._done // self._total)
            bar = f"[{filled:-<{_BAR}}] {self._done}/{self._total}"
            print(bar, end="\r", file=sys.stderr, flush=True)

    def _wipe_bar(self) -> None:
        if self._live:
            print(" " * (_BAR + 20), end="\r", file=sys.stderr, flush=True)

    def _tell(self, lines: Iterable[str]) -> None:
        """Where nobody reads any more, as after `| head`, files are still written and checked."""
        try:
            for line in lines:
                _print(line, sys.stdout)
        except BrokenPipeError:
            to_nowhere(sys.stdout)
            if not (TOOLS[self._command.tool].writes or self._command.check):
                raise SystemExit from None

    def show(self, outcome: Outcome) -> None:
        self._wipe_bar()
        if outcome.error:
            _print(f"{outcome.input}: {outcome.error}", sys.stderr)
        elif not self._command.json:
            self._tell(_lines(outcome, self._command.verbose, self._said))
            self._said.update(outcome.notes)
        self._done += 1
        self._bar()

    def close(self, outcomes: list[Outcome]) -> None:
        self._wipe_bar()
        if self._command.json:
            files = list(map(_entry, outcomes))
            document = {"format_version": FORMAT_VERSION, "tool": self._command.tool, "files": files}
            self._tell(json.dumps(document, indent=1).splitlines())
        elif self._total > 1:
            statuses = [outcome.status for outcome in outcomes]
            words = {"done": "done", "existing": "there already", "failed": "failed"}
            counts = (
                f"{statuses.count(status)} {word}" for status, word in words.items() if status in statuses
            )
            failed = (f"Failed: {outcome.input}" for outcome in outcomes if outcome.error)
            details = (f"  {line}" for line in (*totals(outcomes), *failed))
            self._tell([f"{self._total} files: {', '.join(counts)}", *details])
