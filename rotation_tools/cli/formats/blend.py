"""Blender's own files."""

import errno
import re
from pathlib import Path
from typing import Any, cast

import bpy

from ..errors import Refusal

_HEADER = re.compile(rb"BLENDER(?:[-_][vV](\d{3})|\d\d-\d\dv(\d{4}))")
# The mark of a Zstandard seek table, or the last block's header in either of its two sizes.
_ENDING = re.compile(rb"(\xb1\xea\x92\x8f|ENDB(.{20}|.{28}))\Z", re.DOTALL)


def _check_version(major: int, minor: int) -> None:
    # Blender opens a newer file as best it can, and saving it then loses what it did not understand.
    if (major, minor) > bpy.app.version[:2]:
        this = "{}.{}".format(*bpy.app.version)
        raise Refusal(
            f"it is too new: Blender {major}.{minor} saved it, and this is {this}. Use a newer one."
        )


def prepare_open_file() -> list[str]:
    major, minor, _ = cast(Any, bpy.data.version)
    _check_version(major, minor)
    missing = [
        library.filepath
        for library in bpy.data.libraries
        if not Path(bpy.path.abspath(library.filepath)).exists()
    ]
    return [
        f"The library {name} is missing, so what is linked from it was not looked at." for name in missing
    ]


def read(path: Path) -> list[str]:
    with path.open("rb") as file:
        if header := _HEADER.match(file.read(17)):
            _check_version(*divmod(int(header[1] or header[2]), 100))
    bpy.ops.wm.open_mainfile(filepath=str(path.absolute()), use_scripts=False)
    return prepare_open_file()


def write(path: Path) -> None:
    for action in bpy.data.actions:
        if not action.users:
            action.use_fake_user = True  # or Blender would drop it
    bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True, relative_remap=True, check_existing=False)
    # Blender reports success when the disk fills up on the last blocks of a compressed file.
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 32))
        if not _ENDING.search(file.read()):
            raise OSError(errno.ENOSPC, "it came out cut off, so the disk may be full")
