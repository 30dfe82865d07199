"""The objects, bones and actions that a command's patterns name."""

from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase
from typing import Any

from .errors import Refusal


def is_among(patterns: Sequence[str], names: Iterable[str]) -> bool:
    """Whether a name matches a pattern, or there is no pattern."""
    return not patterns or any(name == each or fnmatchcase(name, each) for name in names for each in patterns)


def matching(
    items: Iterable[Any],
    patterns: Sequence[str],
    flag: str,
    names: Callable[[Any], Iterable[str]] = lambda item: [item.name],
) -> list[Any]:
    """All of them where there is no pattern."""
    found = [item for item in items if is_among(patterns, names(item))]
    if patterns and not found:
        raise Refusal(f"nothing in it matches --{flag} {' '.join(patterns)}.")
    return found
