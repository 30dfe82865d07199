"""A command on a .blend file, or from one format to another: open or import, run the tool, save or export."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy

from ..channels.versions import active_slot
from ..files.document import Document
from ..files.fbx.document import Fbx
from ..files.gltf.document import Gltf
from ..files.opening import family_of, open_document
from ..pipeline.in_files import FileRun
from ..pipeline.report import Report, in_sequence
from ..start import start
from ..tools import TOOLS
from . import formats
from .arguments import Command
from .atomic_write import write_files
from .choosing import is_among, matching
from .formats.blend import prepare_open_file
from .tasks import Task
from .without_blender import run_on

# For sparse keys in glTF after a tool whose job is not to thin.
_AS_GOOD_AS_EXACT = math.radians(0.005)


def _targets(command: Command) -> list[Any]:
    objects = matching(bpy.data.objects, command.objects, "objects")
    bones = matching(
        (bone for item in objects if item.pose for bone in item.pose.bones), command.bones, "bones"
    )
    if command.bones:
        return bones
    return objects if command.objects else objects + bones


def _thinning_of(command: Command, document: Gltf, active: list[str]) -> Command | None:
    """The command that thins, in the exported file, what this one was about. None if that is not there."""
    wanted = active if command.options["actions"] == "ACTIVE" else command.action
    reduce = replace(command, tool="reduce", action=wanted, options=command.options | {"actions": "ALL"})
    there = (
        (reduce.objects, [node.object for node in document.nodes]),
        (reduce.bones, [node.bone for node in document.nodes]),
        (reduce.action, [name for site in document.sites.values() for name in site.actions]),
    )
    return reduce if all(is_among(patterns, names) for patterns, names in there) else None


def _write_gltf(command: Command, task: Task, report: Report, scratch: Path) -> tuple[Report, list[str]]:
    """The exporter samples, so keys are thinned in its file: the tolerance is for what is written."""
    slots = map(active_slot, bpy.data.objects)
    active, thins = [slot.action.name for slot in slots if slot], TOOLS[command.tool].thins
    document, notes = formats.export_gltf(task, scratch)
    keys, changes = command.gltf_keys or ("linear" if thins else "sampled"), {}
    if keys == "sampled":
        notes.append("The glTF has a key on every frame. --gltf-keys linear keeps only those that it needs.")
    else:
        options = {"actions": "ALL", "tolerance": _AS_GOOD_AS_EXACT}
        everything = replace(command, tool="reduce", options=options, objects=[], bones=[], action=())
        if thinning := _thinning_of(command, document, active) if thins else everything:
            run = run_on(document, replace(thinning, gltf_keys=keys))
            changes, notes = run.changes, notes + run.notes
            report = in_sequence(report, run.tally.report()) if thins else report
    write_files(document.saved(changes, Path(task.output)))
    return report, notes


def _done_in_the_file(command: Command, document: Document | None) -> FileRun | None:
    """Blender gets an FBX's sparse curves with a key on every frame, so a tool has to see them first."""
    tool = TOOLS[command.tool]
    if not isinstance(document, Fbx) or tool.thins or tool.file_note or not document.sparse_tracks():
        return None
    return run_on(document, command) if all(map(document.can_read, document.sites.values())) else None


def _done_in_blender(command: Command, task: Task) -> Report:
    options, output = dict(command.options), family_of(task.output)
    if command.action:
        options["actions"] = matching(bpy.data.actions, command.action, "action")
    stays_in_blender = family_of(task.input) == "blend" and output in ("blend", "")
    return start(command.tool, _targets(command), None, output != "gltf", stays_in_blender, **options)


def pass_through(command: Command, task: Task, is_open: bool) -> tuple[Report, list[str]]:
    with tempfile.TemporaryDirectory(prefix="rotation-tools-", ignore_cleanup_errors=True) as folder:
        scratch, to_gltf = Path(folder), family_of(task.output) == "gltf"
        path = Path(task.input)
        document = None if family_of(path) == "blend" else open_document(path, command.encoding)
        run = _done_in_the_file(command, document)
        notes = (
            prepare_open_file()
            if is_open
            else formats.read(path, document, run.changes if run else {}, scratch)
        )
        report = run.tally.report() if run else _done_in_blender(command, task)
        if to_gltf:
            report, more = _write_gltf(command, task, report, scratch)
            return report, notes + more
        return report, notes + (formats.write(command, task, scratch) if task.output else [])
