"""Keys as a chain of segments, and the velocities that smooth methods give them."""

from dataclasses import dataclass

import numpy as np

from .algebra import exp_vector, multiply, turn_between
from .arrays import Array, gaps, length

# Poses nearer than this are the same pose: float32 keys hold no finer difference.
SAME_POSE = 1e-6


@dataclass(frozen=True)
class Segments:
    """One segment from each key to the next, and a last one that holds the last key."""

    starts: Array
    turns: Array  # half rotation vectors, in the axes of the segment's start
    spans: Array  # (n, 1) durations
    following: Array  # the index of the segment that is played next
    joined: Array  # (n, 1): whether the motion flows on into that segment
    resting: Array  # (n, 1): whether it comes to rest there, next to a hold

    @classmethod
    def between(cls, times: Array, keys: Array, loop: bool, steps: Array | None = None) -> "Segments":
        """From unit keys whose signs are final. `steps` marks the n - 1 segments that hold, then jump."""
        stepped = np.concatenate([np.zeros(len(keys) - 1, dtype=bool) if steps is None else steps, [True]])
        following = np.arange(1, len(keys) + 1) % len(keys)
        turns = turn_between(keys, keys.take(following, axis=0))
        turns[stepped] = 0
        if loop and len(keys) > 1:
            following[-2] = 0
        joined = ~stepped & ~stepped[following]
        held = 2 * length(turns) < SAME_POSE
        resting = joined & (held | held[following])
        spans = np.concatenate([gaps(times), [1.0]])
        return cls(keys, turns, spans[:, None], following, joined[:, None], resting[:, None])

    @property
    def ends(self) -> Array:
        return multiply(self.starts, exp_vector(self.turns))

    def arriving(self) -> Array:
        """The velocity at the end of each segment, in the units of `turns` per unit of time."""
        # The chord across both segments, unlike the mean of their velocities, keeps a quick move
        # from flinging a long neighbour round and round.
        across = (self.turns + self.turns[self.following]) / (self.spans + self.spans[self.following])
        return np.where(self.resting, 0, np.where(self.joined, across, self.turns / self.spans))

    def leaving(self, arriving: Array) -> Array:
        """The velocity at the start of each segment, given those at the ends."""
        joined = self.joined[:, 0]
        velocities = self.turns / self.spans
        velocities[self.following[joined]] = arriving[joined]
        return velocities
