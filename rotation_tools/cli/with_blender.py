"""A command on a .blend file, or from one format to another: open or import, run the tool, save or export."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy

from ..channels.versions import active_clip
from ..files.gltf.document import Gltf
from ..files.opening import family_of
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
    clips = map(active_clip, bpy.data.objects)
    active, thins = [clip.action.name for clip in clips if clip], TOOLS[command.tool].thins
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


def pass_through(command: Command, task: Task, is_open: bool) -> tuple[Report, list[str]]:
    with tempfile.TemporaryDirectory(prefix="rotation-tools-", ignore_cleanup_errors=True) as folder:
        scratch, to_gltf = Path(folder), family_of(task.output) == "gltf"
        notes = prepare_open_file() if is_open else formats.read(command, Path(task.input), scratch)
        options = dict(command.options)
        if command.action:
            options["actions"] = matching(bpy.data.actions, command.action, "action")
        report = start(command.tool, _targets(command), thins=not to_gltf, **options)
        if to_gltf:
            report, more = _write_gltf(command, task, report, scratch)
            return report, notes + more
        return report, notes + (formats.write(command, task, scratch) if task.output else [])
