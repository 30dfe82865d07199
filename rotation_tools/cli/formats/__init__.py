"""From one format to another, through Blender. Each function returns notes for the user."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy

from ...files.gltf.document import Gltf
from ...files.opening import check_contents, family_of, open_document
from ..arguments import Command
from ..atomic_write import write_files, written_whole
from ..errors import Refusal, last_line
from ..tasks import Task
from . import blend, bvh_export, bvh_import, fbx, gltf_export, gltf_import
from .losses import losses
from .timeline import check_length, fit_frame_range, show_everything_animated

_IMPORTERS = {"bvh": bvh_import.read, "fbx": fbx.read, "gltf": gltf_import.read}
_EXPORTERS = {"bvh": bvh_export.write, "fbx": fbx.write}


def read(command: Command, path: Path, scratch: Path) -> list[str]:
    def said(error: RuntimeError) -> str:
        return last_line(error).replace(str(path.absolute()), path.name)

    if family_of(path) == "blend":
        check_contents(path)
        try:
            return blend.read(path)
        except RuntimeError as error:
            raise Refusal(f"the file is cut off, or Blender can't open it. It says: {said(error)}") from error
    # Our own reader says what is wrong with a bad file, so what fails after it is the importer.
    document = open_document(path, command.encoding)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    try:
        notes = _IMPORTERS[family_of(path)](document, path.absolute(), scratch)  # type: ignore[operator]
    except RuntimeError as error:
        raise Refusal(
            f"Blender's importer failed: {said(error)}. The file can still be written in its own format."
        ) from error
    fit_frame_range()
    return document.notes + notes


@contextmanager
def _writing(output: str) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise Refusal(f"{output} could not be written. Blender says: {last_line(error)}") from error
    except OSError as error:
        raise Refusal(f"{output} could not be written: {error.strerror}.") from error


def _prepare_export(task: Task) -> list[str]:
    check_length()
    show_everything_animated()
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    return losses(family_of(task.output))


def export_gltf(task: Task, scratch: Path) -> tuple[Gltf, list[str]]:
    """The document, with a key on every frame, which is still to be saved."""
    with _writing(task.output):
        notes = _prepare_export(task)
        document, more = gltf_export.exported(scratch)
    return document, notes + more


def write(command: Command, task: Task, scratch: Path) -> list[str]:
    """As .blend, FBX or BVH."""
    with _writing(task.output):
        if family_of(task.output) == "blend":
            with written_whole(Path(task.output)) as partial:
                blend.write(partial)
            return []
        notes = _prepare_export(task)
        contents, more = _EXPORTERS[family_of(task.output)](command, scratch)
    write_files({Path(task.output): contents})
    return notes + more
