"""What a reader raises, and the limits past which it does. All are far above real use."""

from collections.abc import Iterator
from contextlib import contextmanager

MOST_BYTES = 2_000_000_000
MOST_NODES = 100_000
MOST_JOINTS = 10_000  # in a BVH file
MOST_DEPTH = 500  # of nodes within nodes
MOST_KEYS = 50_000_000  # in all of a file's curves


class BadFile(Exception):
    """The file can't be read. The message gives the cause."""


def check_limit(count: float, limit: int, what: str) -> None:
    if not count <= limit:
        raise BadFile(f"it has {count:,.0f} {what}, and the limit is {limit:,}.")


@contextmanager
def damaged(part: str) -> Iterator[None]:
    """Around code that takes a file's structure at its word: a missing or mistyped item is a bad file."""
    try:
        yield
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise BadFile(f"its {part} is damaged ({type(error).__name__}: {str(error)[:80]}).") from None
