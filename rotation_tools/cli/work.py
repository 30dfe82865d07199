"""One file from start to end, inside Blender: read, run the tool, write."""

import json
import math
import os
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .. import api
from ..tools.fix_flips import FixFlips
from ..tools.options import Reach
from . import formats
from .arguments import THINNING, Command
from .batch import OUTCOME, REQUEST
from .choosing import chosen_actions, chosen_targets
from .errors import Refusal, last_line
from .formats.blend import prepare_open_file
from .formats.gltf_export import wants_cubic
from .tasks import Outcome, Task, format_of

_CONVERSION_TOLERANCE = math.radians(0.005)


def _to_quaternions(targets: list[Any]) -> list[str]:
    converted = api.convert_mode(targets, mode="QUATERNION", tolerance=_CONVERSION_TOLERANCE).changed
    if any(change.action for change in converted):
        return ["glTF holds only quaternions, so the rotations were converted to them."]
    return []


def _run_tool(command: Command, cubic: bool) -> tuple[api.Report, list[str]]:
    """`cubic` is for a glTF that gets the keys themselves, which have to be quaternions."""
    targets, notes = chosen_targets(command), []
    options: dict[str, Any] = command.options | (
        {"actions": chosen_actions(command)} if command.action else {}
    )
    if cubic and command.tool == "clean":
        # The conversion would keep a wrap as a spin.
        shared = {name for each in (Reach, FixFlips) for name, _ in each.declared()}
        if flips := api.fix_flips(targets, **{name: options[name] for name in shared & set(options)}).flips:
            notes.append(f"Flips fixed before the change to quaternions: {flips}.")
    # Thinning comes after the conversion, so that its tolerance holds for the keys that are written.
    if cubic and command.tool in THINNING:
        notes += _to_quaternions(targets)
    report = getattr(api, command.tool)(targets, **options)
    if cubic and command.tool not in THINNING:
        notes += _to_quaternions(targets)
    return report, notes


def _run(command: Command, task: Task, scratch: Path, notes: list[str]) -> Outcome:
    try:
        report, more = _run_tool(command, format_of(task.output) in ("glb", "gltf") and wants_cubic(command))
    except ValueError as error:  # past a limit
        raise Refusal(str(error)) from error
    if task.output:
        more += formats.write(command, task, scratch)
    return Outcome(task.input, task.output, notes=notes + more, report=report.to_dict())


def _work(command: Command, task: Task, is_open: bool) -> Outcome:
    try:
        with tempfile.TemporaryDirectory(prefix="rotation-tools-", ignore_cleanup_errors=True) as scratch:
            notes = prepare_open_file() if is_open else formats.read(command, Path(task.input), Path(scratch))
            return _run(command, task, Path(scratch), notes)
    except Refusal as refusal:
        return Outcome.failed(task, str(refusal))
    except OSError as error:
        return Outcome.failed(
            task, f"{error.strerror}: {error.filename or 'a temporary file could not be written.'}"
        )
    except Exception as error:
        traceback.print_exc()
        return Outcome.failed(
            task, f"unexpected {type(error).__name__}: {last_line(error)}. --verbose shows where."
        )


@contextmanager
def _blender_silenced(verbose: bool) -> Iterator[None]:
    """Blender prints from C, past `sys.stdout`."""
    sys.stdout.flush()
    saved = {number: os.dup(number) for number in (1, 2)}
    with Path(os.devnull).open("wb") as nowhere:
        for number in saved:
            os.dup2(saved[2] if verbose else nowhere.fileno(), number)
    try:
        yield
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
        for number, copy in saved.items():
            os.dup2(copy, number)
            os.close(copy)


def work_on_open_file(command: Command, task: Task) -> Outcome:
    with _blender_silenced(command.verbose):
        return _work(command, task, is_open=True)


def serve(folder: str) -> None:
    """The whole life of a batch's Blender process."""
    request = json.loads(Path(folder, REQUEST).read_text())
    outcome = _work(Command(**request["command"]), Task(**request["task"]), is_open=False)
    Path(folder, OUTCOME).write_text(json.dumps(asdict(outcome)))
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)  # the bpy module can hang or crash on its way out
