"""The objects, bones and actions that a command's patterns name."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from typing import Any

import bpy

from .arguments import Command
from .errors import Refusal


def _matching(items: Iterable[Any], patterns: Sequence[str], flag: str) -> list[Any]:
    def matches(name: str) -> bool:
        return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)

    found = [item for item in items if not patterns or matches(item.name)]
    if patterns and not found:
        raise Refusal(f"nothing in it matches --{flag} {' '.join(patterns)}.")
    return found


def chosen_objects(command: Command) -> list[Any]:
    return _matching(bpy.data.objects, command.objects, "objects")


def chosen_targets(command: Command) -> list[Any]:
    objects = chosen_objects(command)
    bones = _matching(
        (bone for item in objects if item.pose for bone in item.pose.bones), command.bones, "bones"
    )
    if command.bones:
        return bones
    return objects if command.objects else objects + bones


def chosen_actions(command: Command) -> list[Any]:
    """Empty where the command names none."""
    return _matching(bpy.data.actions, command.action, "action") if command.action else []
