"""From a caller's arguments to a report."""

from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from typing import Any

import bpy

from ..channels.action_usage import ActionUsage
from ..channels.owners import owners_of
from ..channels.write import Transaction
from ..tools import TOOLS
from . import watching
from .in_actions import ActionRun
from .report import Report


def _listed(actions: Any) -> set[Any]:
    listed = set(actions) if hasattr(actions, "__iter__") else {actions}
    for action in listed:
        if not isinstance(action, bpy.types.Action):
            raise TypeError(f'actions must be "ACTIVE", "ALL" or some actions, not {action!r}')
    return listed


def steps_of(
    tool: str, targets: Any, settings: Mapping[str, Any], thins: bool = True
) -> Generator[float, None, Report]:
    """A run that yields the share done and returns its report. Closing it early takes everything back."""
    settings, actions = dict(settings), None
    if not isinstance(settings.get("actions", ""), str):
        actions, settings["actions"] = _listed(settings["actions"]), "ALL"
    declared = TOOLS[tool]
    options, reach = declared.settled(settings)
    if declared.whole_actions:
        actions = None
    owners = owners_of(targets, with_bones=declared.reaches_bones)
    with watching.paused(), Transaction() as transaction:
        run = ActionRun(tool, reach, owners, actions, transaction, ActionUsage())
        run.thins = thins
        run.check_size(options)
        if not declared.reaches_bones:
            run.skip_bare_armatures()
        yield from declared.recipe(run, options)
        run.skip_strays()
    return run.tally.report()


def start(
    tool: str,
    targets: Any,
    progress: Callable[[float], object] | None = None,
    thins: bool = True,
    **settings: Any,
) -> Report:
    with closing(steps_of(tool, targets, settings, thins)) as steps:
        while True:
            try:
                share = next(steps)
            except StopIteration as end:
                return end.value
            if progress:
                progress(share)
