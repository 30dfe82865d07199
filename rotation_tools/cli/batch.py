"""A process for each file, a few at a time, so that a crash costs one file."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from .arguments import Command
from .atomic_write import remove_partial
from .launch import worker_command
from .tasks import Outcome, Task
from .work import OUTCOME, REQUEST, work_on_file


class _Worker:
    def __init__(self, command: Command, task: Task) -> None:
        self.task = task
        self._scratch = tempfile.TemporaryDirectory(prefix="rotation-tools-", ignore_cleanup_errors=True)
        self._folder = Path(self._scratch.name)
        request = {"command": asdict(command) | {"inputs": []}, "task": asdict(task)}
        (self._folder / REQUEST).write_text(json.dumps(request))
        # All of its temporary files go with the folder, even after a crash.
        environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), self._scratch.name)
        with (self._folder / "log").open("wb") as log:
            self.process = subprocess.Popen(
                worker_command(self._folder),
                stdin=subprocess.DEVNULL,
                stdout=sys.stderr if command.verbose else log,
                stderr=subprocess.STDOUT,
                env=environment,
            )

    def outcome(self) -> Outcome:
        try:
            return Outcome(**json.loads((self._folder / OUTCOME).read_text()))
        except (OSError, ValueError):
            code = self.process.returncode
            how = f"signal {-code}" if code < 0 else f"exit code {code}"
            log = (self._folder / "log").read_text(errors="replace").strip().splitlines()
            last = f" Its last words: {log[-1].strip()[:200]}" if log and code > 0 else ""
            return Outcome.failed(self.task, f"Blender crashed or was killed ({how}).{last}")

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        if self.task.output:
            remove_partial(Path(self.task.output))
        self._scratch.cleanup()


def run_batch(command: Command, tasks: list[Task], show: Callable[[Outcome], None]) -> list[Outcome]:
    """Outcomes are shown as they come, and returned in the order of the tasks."""
    outcomes: dict[Task, Outcome] = {}
    waiting, running = tasks[::-1], list[_Worker]()

    def finish(task: Task, outcome: Outcome) -> None:
        outcomes[task] = outcome
        show(outcome)

    try:
        while waiting or running:
            while waiting and len(running) < command.jobs:
                task = waiting.pop()
                if task.is_done:
                    finish(task, Outcome.existing(task))
                    continue
                if not task.needs_blender and (command.jobs == 1 or len(tasks) == 1):
                    finish(task, work_on_file(command, task))  # plain Python, which does not crash
                    continue
                try:
                    running.append(_Worker(command, task))
                except OSError as error:
                    finish(task, Outcome.failed(task, f"Blender could not be started: {error.strerror}."))
            time.sleep(0.02 * bool(running))
            for worker in [worker for worker in running if worker.process.poll() is not None]:
                finish(worker.task, worker.outcome())
                running.remove(worker)
                worker.close()
    finally:
        for worker in running:
            worker.close()
    return [outcomes[task] for task in tasks]
