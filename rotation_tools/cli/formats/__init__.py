"""From one format to another, through Blender. Each function returns notes for the user."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import bpy

from ...curves.track import Track
from ...files.bvh.document import Bvh
from ...files.document import Document, FileSite
from ...files.fbx.document import Fbx
from ...files.gltf.document import Gltf
from ...files.opening import check_contents, family_of
from ..arguments import Command
from ..atomic_write import write_files, written_whole
from ..errors import Refusal, last_line
from ..tasks import Task
from . import blend, bvh_export, bvh_import, fbx, gltf_export, gltf_import
from .losses import losses
from .timeline import check_length, fit_frame_range, show_everything_animated

_EXPORTERS = {"bvh": bvh_export.write, "fbx": fbx.write}


def _imported(document: Document, path: Path, scratch: Path, changes: Mapping[FileSite, Track]) -> list[str]:
    if isinstance(document, Fbx):
        return fbx.read(document, path, scratch, changes)
    if isinstance(document, Gltf):
        return gltf_import.read(document, path, scratch)
    assert isinstance(document, Bvh)
    return bvh_import.read(document, path, scratch)


def read(
    path: Path, document: Document | None, changes: Mapping[FileSite, Track], scratch: Path
) -> list[str]:
    """A .blend file has no `document`. Our own reader has said what is wrong with any other bad file."""

    def said(error: RuntimeError) -> str:
        return last_line(error).replace(str(path.absolute()), path.name)

    if document is None:
        check_contents(path)
        try:
            return blend.read(path)
        except RuntimeError as error:
            raise Refusal(f"the file is cut off, or Blender can't open it. It says: {said(error)}") from error
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    try:
        notes = _imported(document, path.absolute(), scratch, changes)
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
