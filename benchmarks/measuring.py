"""Timing, and the rows of the tables."""

import time
from collections.abc import Callable, Iterator


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_times(
    *works: Callable[[], object], before: Callable[[], object] = list, rounds: int = 3
) -> list[float]:
    """The works take turns, so that a slow spell of the machine meets them all."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for own, work in zip(times, works, strict=True):
            before()
            own.append(seconds(work))
    return [min(own) for own in times]


def row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def heading(*cells: str) -> Iterator[str]:
    yield from ("", row(*cells), row(*["---"] * len(cells)))


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else 'MISSED'}"


def speed_row(work: str, peer: str, theirs: float, ours: float, target: float) -> str:
    ratio = theirs / ours
    return row(
        work,
        f"{peer}: {theirs:.3f} s",
        f"{ours:.3f} s",
        f"{ratio:.1f} times as fast",
        verdict(f"{target:g}", ratio >= target),
    )
