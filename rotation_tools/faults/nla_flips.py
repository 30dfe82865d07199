"""Fix Flips between actions that the NLA blends."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.algebra import angle_between
from ..core.arrays import TAU, Array
from ..curves.edit import Edit, Observation
from ..curves.modes import QUATERNION, no_turn, respelling
from ..curves.splitting import split
from ..curves.track import Track


@dataclass(frozen=True)
class Blend:
    """The track `upper` is blended over `lower`, at matching frames of their actions.

    With no `lower`, it is blended with no turn at all.
    """

    lower: int | None
    upper: int
    lower_frames: Array
    upper_frames: Array


def _better_spelling(mode: str, values: Array, others: Array) -> tuple[Array, Array] | None:
    """The respelling of `values` that brings them nearest to `others`, if they are not nearest already."""

    def gap(spelling: tuple[Array, Array]) -> float:
        return float(np.linalg.norm(values * spelling[0] + spelling[1] - others, axis=1).mean())

    same, negated = ((sign * np.ones(values.shape[1]), np.zeros(values.shape[1])) for sign in (1, -1))
    options = (
        [negated]
        if mode == QUATERNION
        else [respelling(mode, *pair) for pair in zip(values, others, strict=True)]
    )
    best = min(options, key=gap)
    return best if gap(best) < gap(same) - 1e-4 else None


def _respelled(track: Track, scale: Array, shift: Array) -> Track:
    curves = []
    for curve, a, b in zip(track.curves, scale, shift, strict=True):
        if len(curve):
            curves.append(curve.mapped(a, b) if (a, b) != (1, 0) else curve)
        elif a * curve.rest + b != curve.rest:
            curves.append(split(curve, track.frames).mapped(a, b))
        else:
            curves.append(curve)
    return replace(track, curves=tuple(curves))


def fix_blends(tracks: list[Track], fixed: list[bool], blends: list[Blend]) -> list[Edit]:
    """Respell whole tracks so that each blend takes the short way. The `fixed` ones can't be changed."""
    # No turn at all is one more track, which can't be changed either.
    tracks, fixed = list(tracks), [*fixed, True]
    groups = list(range(len(fixed)))
    seen: list[list[Observation]] = [[] for _ in tracks]
    for blend in blends:
        lower, mode = len(tracks) if blend.lower is None else blend.lower, tracks[blend.upper].mode
        above = tracks[blend.upper].values_at(blend.upper_frames)
        below = (
            no_turn(mode) + 0 * above if blend.lower is None else tracks[lower].values_at(blend.lower_frames)
        )
        sides = ((groups[blend.upper], above, below), (groups[lower], below, above))
        if _better_spelling(mode, above, below):
            kind = "stuck_blend"
            # Tracks that already blend well are respelled together, so that they still do.
            are_apart = groups[lower] != groups[blend.upper]
            for group, values, others in sides:
                members = [number for number in range(len(groups)) if groups[number] == group]
                spelling = _better_spelling(mode, values, others)
                if are_apart and spelling and not any(fixed[number] for number in members):
                    for number in members:
                        tracks[number] = _respelled(tracks[number], *spelling)
                    kind = "nla_flip"
                    break
            size = np.abs(above - below).max()
            if mode == QUATERNION:
                size = TAU - angle_between(above, below).min()
            frames = blend.upper_frames
            seen[blend.upper].append(Observation(kind, float(frames.min()), float(frames.max()), float(size)))
        groups = [sides[1][0] if group == sides[0][0] else group for group in groups]
    return [Edit(track, observations=tuple(found)) for track, found in zip(tracks, seen, strict=True)]
