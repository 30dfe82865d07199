"""Reading and writing files with Blender's importers and exporters. Each returns notes for the user."""

from pathlib import Path

import bpy

from ..arguments import Command
from ..atomic_write import written_whole
from ..errors import Refusal, last_line
from ..tasks import Task, format_of
from . import blend, bvh, fbx, gltf_export, gltf_import
from .sniffing import check_contents
from .timeline import check_length, fit_frame_range

_IMPORTERS = {"bvh": bvh.read, "fbx": fbx.read, "glb": gltf_import.read, "gltf": gltf_import.read}
_EXPORTERS = {"bvh": bvh.write, "fbx": fbx.write, "glb": gltf_export.write, "gltf": gltf_export.write}


def read(command: Command, path: Path, scratch: Path) -> list[str]:
    check_contents(path)
    try:
        if format_of(path) == "blend":
            return blend.read(path)
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        notes = _IMPORTERS[format_of(path)](command, path.absolute(), scratch)
    except RuntimeError as error:
        said = last_line(error).replace(str(path.absolute()), path.name)
        raise Refusal(
            f"the file is cut off, damaged or too new for this Blender, which says: {said}"
        ) from error
    fit_frame_range()
    return notes


def write(command: Command, task: Task, scratch: Path) -> list[str]:
    try:
        if format_of(task.output) == "blend":
            with written_whole(Path(task.output)) as partial:
                blend.write(partial)
            return []
        check_length()
        if bpy.context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        contents, notes = _EXPORTERS[format_of(task.output)](command, task, scratch)
        with written_whole(Path(task.output)) as partial:
            partial.write_bytes(contents)
        return notes
    except RuntimeError as error:
        raise Refusal(f"{task.output} could not be written. Blender says: {last_line(error)}") from error
    except OSError as error:
        raise Refusal(f"{task.output} could not be written: {error.strerror}.") from error
