"""What a tool raises."""

from collections.abc import Callable
from typing import Any


class Reason(str):
    """A cause and the way out, in English. It keeps its parts, so that the interface can translate it."""

    template: str
    values: tuple[Any, ...]

    def __new__(cls, template: str, *values: Any) -> "Reason":
        reason = super().__new__(cls, template.format(*values) if values else template)
        reason.template, reason.values = template, values
        return reason

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)  # a copy or a pickle is plain text

    def translated(self, translate: Callable[[str], str]) -> str:
        return translate(self.template).format(*self.values)


class Skip(Exception):
    """This track can't be done. Users' names go into `values`, and never into the `template`."""

    def __init__(self, template: str, *values: Any) -> None:
        self.reason = template if isinstance(template, Reason) else Reason(template, *values)
        super().__init__(self.reason)


class BrokenKey(Skip):
    """A key is zero or not a number."""


class BadOption(ValueError):
    """An option names something that the file does not have."""
