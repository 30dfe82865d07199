"""Starting a process for one file: the Blender application if this is one, or else Python."""

import sys
from importlib.util import find_spec
from pathlib import Path

from .errors import Refusal

_PYTHONS = ((3, 11), (3, 13))
# The package may be an extension, a checkout or a wheel, so it is loaded by its path.
_BOOT = """
import importlib.util, sys
spec = importlib.util.spec_from_file_location("rotation_tools", sys.argv[-2])
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[spec.name])
importlib.import_module("rotation_tools.cli.work").serve(sys.argv[-1])
"""


def _application() -> str:
    return sys.modules["bpy"].app.binary_path if "bpy" in sys.modules else ""


def check_blender() -> None:
    if _application() or find_spec("bpy"):
        return
    if sys.version_info[:2] not in _PYTHONS:
        this = "{}.{}".format(*sys.version_info)
        cause = f"which is made for Python 3.11 and 3.13, and this is Python {this}."
    else:
        cause = 'which is missing. Install it with: pip install ".[blender]".'
    raise Refusal(
        f"a .blend file, or a change of format, needs Blender's bpy module, {cause} "
        "Without it, keep each file's format with --format same."
    )


def worker_command(folder: Path) -> list[str]:
    """`folder` holds the request, and gets the outcome."""
    paths = [str(Path(__file__).parents[1] / "__init__.py"), str(folder)]
    if application := _application():
        flags = ["--background", "--factory-startup", "--disable-autoexec", "-noaudio"]
        return [application, *flags, "--python-exit-code", "1", "--python-expr", _BOOT, "--", *paths]
    return [sys.executable, "-P", "-X", "utf8", "-c", _BOOT, *paths]
