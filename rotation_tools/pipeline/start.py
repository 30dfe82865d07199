"""From a caller's arguments to a report."""

from collections.abc import Callable
from typing import Any

import bpy

from ..channels.owners import owners_of
from ..channels.write import Transaction
from ..tools.options import TOOLS, Reach
from .recipes import RECIPES
from .report import Report
from .run import Run

_REACH = [name for name, _ in Reach.declared() if name != "scope"]


def _listed(actions: Any) -> set[Any]:
    listed = set(actions) if hasattr(actions, "__iter__") else {actions}
    for action in listed:
        if not isinstance(action, bpy.types.Action):
            raise TypeError(f'actions must be "ACTIVE", "ALL" or some actions, not {action!r}')
    return listed


def start(
    tool: str, targets: Any, progress: Callable[[float], None] | None = None, **settings: Any
) -> Report:
    own = [name for name, _ in TOOLS[tool].options.declared()]
    for name in settings.keys() - {*own, *_REACH}:
        raise TypeError(f"{tool} has no option {name!r}. It takes {', '.join(own + _REACH)}")
    actions = None
    if not isinstance(settings.get("actions", ""), str):
        actions, settings["actions"] = _listed(settings["actions"]), "ALL"
    options = TOOLS[tool].options(**{name: settings[name] for name in own if name in settings})
    reach = Reach(**{name: settings[name] for name in _REACH if name in settings})
    if tool == "convert_mode":
        actions, reach = None, Reach(actions="ALL")
    # Turning every bone of a rig by the same angle is never what selecting the rig means.
    owners = owners_of(targets, with_bones=tool != "offset")
    with Transaction() as transaction:
        run = Run(tool, owners, reach, actions, transaction, progress or (lambda share: None))
        run.check_size(run.sites(), options)
        RECIPES[tool](run, options)
        run.skip_strays()
    return run.tally.report()
