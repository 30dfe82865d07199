"""Work that can be shown, paused and given up."""

import gc
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager

# It yields the share that is done, from 0 to 1.
Steps = Generator[float, None, None]


@contextmanager
def without_collecting() -> Iterator[None]:
    """Python's search for cycles walks all of Blender's Python objects. That can take a third."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def within(start: float, end: float, steps: Steps) -> Steps:
    """`steps` as the part of a longer job from one share to another."""
    with closing(steps):
        while True:
            with without_collecting():
                share = next(steps, None)
            if share is None:
                return
            yield start + (end - start) * share
