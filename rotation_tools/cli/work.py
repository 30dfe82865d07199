"""One file from start to end: read, run the tool, write. All that can go wrong becomes an outcome."""

import json
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

from ..curves.limits import TooLarge
from ..curves.skip import BadOption
from ..files.bad_file import BadFile
from ..files.opening import family_of
from .arguments import Command
from .errors import Refusal, last_line
from .tasks import Outcome, Task
from .without_blender import edit_file

# In the folder that a batch gives to a process.
REQUEST, OUTCOME = "request.json", "outcome.json"


def work_on_file(command: Command, task: Task, is_open: bool = False) -> Outcome:
    if family_of(task.input) == "bvh":  # its names have underscores for spaces, as in Blender
        command = replace(command, bones=["_".join(pattern.split()) for pattern in command.bones])
    try:
        if task.needs_blender:
            from .with_blender import pass_through  # imports bpy, which the command may not have

            report, notes = pass_through(command, task, is_open)
        else:
            report, notes = edit_file(command, task)
        if family_of(task.output) == "bvh" and command.options.get("step", 1) != 1:
            notes.append("BVH has a row for each frame, and its frame rate stays as it is whatever the step.")
        return Outcome(task.input, task.output, notes=notes, report=report.to_dict())
    except (BadFile, BadOption, Refusal, TooLarge) as refusal:
        return Outcome.failed(task, str(refusal))
    except OSError as error:
        return Outcome.failed(
            task, f"{error.strerror}: {error.filename or 'a temporary file could not be written.'}"
        )
    except Exception as error:
        if command.verbose:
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
        return work_on_file(command, task, is_open=True)


def serve(folder: str) -> None:
    """The whole life of a batch's process."""
    request = json.loads(Path(folder, REQUEST).read_text())
    outcome = work_on_file(Command(**request["command"]), Task(**request["task"]))
    Path(folder, OUTCOME).write_text(json.dumps(asdict(outcome)))
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)  # the bpy module can hang or crash on its way out
