"""From a caller's arguments to a report."""

import gc
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from typing import Any

import bpy

from .channels.action_usage import ActionUsage
from .channels.owners import owners_of
from .channels.write import Transaction
from .convert_mode.owners import convert_owners
from .live import watching
from .pipeline.in_actions import ActionRun
from .pipeline.progress import Steps, within, without_collecting
from .pipeline.report import Report
from .pipeline.tally import Tally
from .rest_pose.adapting import adapt_rigs
from .tools import TOOLS, adapt_to_rest, convert_mode

# The tools that change more than clips, and what does their work in Blender.
_ON_OWNERS: dict[str, Callable[[ActionRun, Any], Steps]] = {
    convert_mode.TOOL.name: convert_owners,
    adapt_to_rest.TOOL.name: adapt_rigs,
}


def _listed(actions: Any) -> set[Any]:
    listed = set(actions) if hasattr(actions, "__iter__") else {actions}
    for action in listed:
        if not isinstance(action, bpy.types.Action):
            raise TypeError(f'actions must be "ACTIVE", "ALL" or some actions, not {action!r}')
    return listed


def _steps_in(
    transaction: Transaction, tally: Tally, tool: str, targets: Any, settings: Mapping[str, Any], **how: Any
) -> Steps:
    settings, actions = dict(settings), None
    if not isinstance(settings.get("actions", ""), str):
        actions, settings["actions"] = _listed(settings["actions"]), "ALL"
    declared = TOOLS[tool]
    options, reach = declared.settled(settings)
    owners = owners_of(targets, with_bones=declared.reaches_bones)
    run = ActionRun(
        declared,
        reach,
        owners,
        None if declared.changes_modes else actions,
        transaction,
        ActionUsage(),
        **how,
    )
    run.tally = tally
    run.check_size(options)
    if not declared.reaches_bones:
        run.skip_bare_armatures()
    yield from _ON_OWNERS.get(tool, ActionRun.perform)(run, options)
    run.skip_strays()


def steps_of(
    targets: Any, runs: Sequence[tuple[str, Mapping[str, Any]]], **how: Any
) -> Generator[float, None, Report]:
    """Tools with their settings, one after another. It yields the share done, and returns one report.

    Closing it early takes everything back. `how` is for `ActionRun`.
    """
    tally = Tally(runs[0][0])
    with watching.paused(), Transaction() as transaction:
        for nth, (tool, settings) in enumerate(runs):
            steps = _steps_in(transaction, tally, tool, targets, settings, **how)
            yield from within(nth / len(runs), (nth + 1) / len(runs), steps)
    return tally.report()


def start(
    tool: str,
    targets: Any,
    progress: Callable[[float], object] | None = None,
    thins: bool = True,
    may_lengthen: bool = True,
    **settings: Any,
) -> Report:
    steps = steps_of(targets, [(tool, settings)], thins=thins, may_lengthen=may_lengthen)
    with without_collecting(), closing(steps):
        while True:
            try:
                share = next(steps)
            except StopIteration as end:
                return end.value
            if share < 1:  # at the end all is freed in any case
                gc.collect(0)
            if progress:
                progress(share)
