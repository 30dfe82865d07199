"""What a tool gives back for a track."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from .curve import Interpolation
from .playback import is_still, leave_otherwise, plays_alike
from .tables import table_of
from .track import Track, Window


@dataclass(frozen=True)
class Observation:
    """Something seen in a track, from one of its frames to another."""

    kind: str
    frame: float
    last_frame: float
    angle: float
    count: int = 1
    detail: str = ""
    is_worth_mending: bool = True  # or else the tool for its kind would do harm here


def observed(kind: str, starts: Array, ends: Array, angles: Array, detail: str = "") -> list[Observation]:
    """One observation for each run of stretches that touch or are a frame apart."""
    if not len(starts):
        return []
    order = np.argsort(starts, kind="stable")
    starts, ends, angles = starts[order], np.maximum.accumulate(ends[order]), angles[order]
    firsts = np.flatnonzero(np.append(True, starts[1:] > ends[:-1] + 1.001))
    return [
        Observation(kind, float(starts[a]), float(ends[b - 1]), float(angles[a:b].max()), int(b - a), detail)
        for a, b in zip(firsts, [*firsts[1:], len(starts)], strict=True)
    ]


@dataclass(frozen=True, eq=False)
class Edit:
    track: Track
    error: float = 0.0
    observations: tuple[Observation, ...] = ()
    # Where Blender may place automatic handles anew. Everywhere else the motion is final as it is.
    loose: Window | None = None
    moved: float = 0.0  # the farthest that a pose was moved, for a tool that mends by moving them
    refitted: bool = False  # whether the handles are the fitter's, and no longer the animator's
    errors: tuple[Array, Array] = (np.empty(0), np.empty(0))  # the frames that `error` is over, and theirs


def sparing(old: Track, new: Track) -> Track:
    """`new`, less the changes that change nothing: such as keys for an unkeyed channel that stays at rest."""
    if old.mode != new.mode:
        return new
    is_same_size = old.is_full and new.is_full and old.key_count == new.key_count
    is_curved = is_same_size and old.kinds == new.kinds == {Interpolation.BEZIER}
    if is_curved and leave_otherwise(table_of(old.curves), table_of(new.curves)):
        return new
    curves = []
    for before, after in zip(old.curves, new.curves, strict=True):
        idle = (
            not len(before) and is_still(after) and np.allclose(after.values, before.rest, rtol=0, atol=1e-6)
        )
        curves.append(before if idle else after)
    new = new if all(a is b for a, b in zip(curves, new.curves, strict=True)) else new.having(curves)
    if not all(plays_alike(a, b) and a.cycles == b.cycles for a, b in zip(old.curves, curves, strict=True)):
        return new
    if old.own is not None and (new.own is None or (old.table("type") != new.table("type")).any()):
        return new  # it plays alike, but whose keys are whose has changed
    return old if old.live == new.live else replace(old, live=new.live)
