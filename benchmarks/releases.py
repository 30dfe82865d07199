"""Running a measurement on the code of an earlier release, in a process of its own."""

import io
import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).parents[1]
FIRST_RELEASE, LAST_RELEASE = "5dcd20f", "4d22a48"


def measured_in(tree: Path, module: str, arguments: list[Any]) -> Any:
    """What a module of the benchmark prints after MEASURED, given the package in `tree`."""
    command = [sys.executable, "-P", "-m", module, json.dumps(arguments)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), str(PROJECT)])}
    printed = subprocess.check_output(command, env=environment, text=True)
    return json.loads(re.findall(r"MEASURED (.*)", printed)[0])


def median_round(rounds: list[list[float]]) -> list[float]:
    """Of pairs of times. A machine's speed drifts, so they are compared within a round."""
    return sorted(rounds, key=lambda times: times[0] / times[1])[len(rounds) // 2]


def beside(commit: str, compare: Callable[[Path], Iterator[str]]) -> Iterator[str]:
    """`compare` is given a folder with that commit's package."""
    archive = subprocess.run(["git", "archive", commit, "rotation_tools"], cwd=PROJECT, capture_output=True)
    if archive.returncode:
        yield f"\nNo comparison with {commit}: git does not have that commit here."
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield from compare(Path(folder))
