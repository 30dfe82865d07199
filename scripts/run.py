"""Make an environment with Blender's bpy module in it, and run something there.

python scripts/run.py demo
python scripts/run.py test [--bpy 4.2] [pytest's arguments]
python scripts/run.py lint
python scripts/run.py benchmark [its arguments]
python scripts/run.py plot
"""

import argparse
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parents[1]
# The bpy releases for each Python, the default last.
RELEASES = {(3, 11): ("4.2", "4.5", "5.0"), (3, 13): ("5.1", "5.2", "5.3")}
OLDEST_NUMPY = {"4.2": "numpy==1.24.*"}  # as Blender 4.2 ships it
LIBRARIES = "libxrender1 libxxf86vm1 libxfixes3 libxi6 libxkbcommon0 libsm6 libgl1 libegl1"
NODE_PACKAGES = {"test": PROJECT / "tests" / "support" / "node", "benchmark": PROJECT / "benchmarks"}
# The extras that each task needs, and what it gives to Python.
TASKS = {
    "demo": ("blender", [["scripts/example.py"]]),
    "test": ("blender,test", [["-m", "pytest", "-n", "auto", "--maxprocesses", "4"]]),
    "benchmark": ("blender,test", [["-m", "benchmarks"]]),
    "lint": ("dev", [["-m", "ruff", "check"], ["-m", "ruff", "format", "--check"], ["-m", "mypy"]]),
    "plot": ("dev", [["scripts/plot_methods.py"]]),
}


def environment(extras: str, release: str) -> str:
    """The Python of an environment that has these extras, made or brought up to date as needed."""
    with_bpy = "blender" in extras
    folder = PROJECT / (f".venv-{release}" if with_bpy else ".venv-dev")
    python = str(folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
    stamp, wanted = (
        folder / f"installed-{extras}",
        str(PROJECT) + (PROJECT / "pyproject.toml").read_text("utf-8"),
    )
    if not stamp.exists() or stamp.read_text("utf-8") != wanted:
        print(f"Installing into {folder.name} ...", flush=True)
        if not Path(python).exists():
            venv.create(folder, with_pip=True, symlinks=os.name != "nt")
        pins = [f"bpy=={release}.*", OLDEST_NUMPY.get(release, "numpy")] if with_bpy else []
        pip = [python, "-m", "pip", "install", "--disable-pip-version-check", "-e", f".[{extras}]", *pins]
        installed = subprocess.run(pip, cwd=PROJECT, capture_output=True, text=True)
        if installed.returncode:
            sys.exit("pip could not install:\n" + "\n".join(installed.stderr.splitlines()[-15:]))
        stamp.write_text(wanted, "utf-8")
    if with_bpy:
        imported = subprocess.run([python, "-c", "import bpy"], capture_output=True, text=True)
        if "ImportError" in imported.stderr:
            cause = imported.stderr.splitlines()[-1]
            sys.exit(f"bpy does not load: {cause}\nOn Debian or Ubuntu: sudo apt-get install {LIBRARIES}")
    return python


def install_node_packages(folder: Path) -> None:
    """Without npm, what needs them is skipped and says so."""
    npm, wanted = shutil.which("npm"), (folder / "package.json").read_text("utf-8")
    stamp = folder / "node_modules" / ".installed"
    if npm and not (stamp.exists() and stamp.read_text("utf-8") == wanted):
        print(f"Installing into {stamp.parent.relative_to(PROJECT)} ...", flush=True)
        subprocess.run(
            [npm, "install", "--no-package-lock", "--no-audit", "--silent"], cwd=folder, check=True
        )
        stamp.write_text(wanted, "utf-8")


def main() -> int:
    releases = RELEASES.get((sys.version_info.major, sys.version_info.minor))
    if not releases:
        this = "{}.{}".format(*sys.version_info)
        sys.exit(f"Blender's bpy module works with Python 3.11 and 3.13, and this is Python {this}.")
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("--bpy", choices=releases, default=releases[-1], help="those that this Python has")
    arguments, rest = parser.parse_known_args()
    extras, commands = TASKS[arguments.task]
    python = environment(extras, arguments.bpy)
    if arguments.task in NODE_PACKAGES:
        install_node_packages(NODE_PACKAGES[arguments.task])
    # The tests start hundreds of commands, each of which would compile the package again.
    how: dict[str, Any] = {"cwd": PROJECT, "env": os.environ | {"PYTHONDONTWRITEBYTECODE": ""}}
    return max([subprocess.run([python, *command, *rest], **how).returncode for command in commands])


if __name__ == "__main__":
    sys.exit(main())
