"""A command on a glTF, BVH or FBX file that stays in its format. No bpy."""

from pathlib import Path

from ..files.document import Document, FileSite
from ..files.opening import open_document
from ..pipeline.in_files import FileRun
from ..pipeline.report import Report
from ..tools import TOOLS
from ..tools.options import Reach
from .arguments import Command
from .atomic_write import write_files
from .choosing import matching
from .tasks import Task


def _in_chosen_actions(command: Command, document: Document, sites: list[FileSite]) -> list[FileSite]:
    if command.options["actions"] == "ACTIVE":  # as imported: the first take that moves each object
        first: dict[str, int] = {}
        for site in document.sites.values():
            first.setdefault(site.node.object, site.take)
        return [site for site in sites if site.take == first[site.node.object]]
    chosen = set(matching(document.sites.values(), command.action, "action", lambda site: site.actions))
    return [site for site in sites if site in chosen]


def run_on(document: Document, command: Command) -> FileRun:
    """The run, when it is over."""
    objects = [node for node in document.nodes if not node.bone]
    named = {
        node.object for node in matching(objects, command.objects, "objects", lambda node: [node.object])
    }
    nodes = [node for node in document.nodes if node.object in named]
    if command.bones:
        nodes = matching(
            (node for node in nodes if node.bone), command.bones, "bones", lambda node: [node.bone]
        )
    chosen = set(nodes)
    sites = _in_chosen_actions(
        command, document, [site for site in document.sites.values() if site.node in chosen]
    )
    alone = command.objects and not command.bones and not TOOLS[command.tool].reaches_bones
    run = FileRun(
        TOOLS[command.tool],
        Reach.taken_from(command.options),
        document,
        [site for site in sites if not (alone and site.node.bone)],
        command.gltf_keys,
    )
    if alone:
        keyed = {site.node.object for site in run.sites()}
        for name in dict.fromkeys(site.node.object for site in sites if site.node.object not in keyed):
            run.tally.skip_bare_armature(name)
    run.complete(command.options)
    return run


def edit_file(command: Command, task: Task) -> tuple[Report, list[str]]:
    document = open_document(Path(task.input), command.encoding)
    run = run_on(document, command)
    if task.output:
        write_files(document.saved(run.changes, Path(task.output)))
    return run.tally.report(), document.notes + run.notes
