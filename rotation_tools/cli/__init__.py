"""The command line. Internal, but for its commands and flags."""

import signal
import sys
from collections.abc import Sequence
from typing import Any

from .arguments import parse
from .batch import run_batch
from .display import Display, to_nowhere
from .errors import Refusal
from .launch import check_blender
from .tasks import Outcome, plan_open_file, plan_tasks
from .work import work_on_open_file

_DONE, _FAULTS, _FAILED, _INTERRUPTED = 0, 1, 2, 130


def _run(argv: Sequence[str], open_file: str) -> int:
    command = parse(argv)
    if command.inputs or not open_file:
        tasks = plan_tasks(command)
        if any(task.needs_blender and not task.is_done for task in tasks):
            check_blender()
        display = Display(command, len(tasks))
        outcomes = run_batch(command, tasks, display.show)
    else:
        display = Display(command, 1)
        task = plan_open_file(command, open_file)
        outcomes = [Outcome.existing(task) if task.is_done else work_on_open_file(command, task)]
        display.show(outcomes[0])
    display.close(outcomes)
    if any(outcome.error for outcome in outcomes):
        return _FAILED
    return _FAULTS if command.check and any(outcome.faults for outcome in outcomes) else _DONE


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt


def main(argv: Sequence[str] | None = None, open_file: str = "") -> int:
    """Returns the exit code. With no input named, the command works on `open_file`."""
    handler = signal.signal(signal.SIGTERM, _interrupt)
    try:
        return _run(sys.argv[1:] if argv is None else argv, open_file)
    except SystemExit as done:  # from argparse
        return int(done.code or 0)
    except Refusal as refusal:
        print(f"rotation-tools: {refusal}", file=sys.stderr)
        return _FAILED
    except OSError as error:
        to_nowhere(sys.stdout)
        print(f"rotation-tools: the report could not be written: {error.strerror}.", file=sys.stderr)
        return _FAILED
    except KeyboardInterrupt:
        print("rotation-tools: stopped. Add --skip-existing to resume.", file=sys.stderr)
        return _INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, handler or signal.SIG_DFL)
        sys.stdout.flush()


def run_in_blender(argv: Sequence[str]) -> int:
    import bpy

    return main(argv, bpy.data.filepath)
