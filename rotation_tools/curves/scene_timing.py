"""How a track's frames lie in the scene."""

import math
from dataclasses import dataclass, replace

from .skip import Skip


@dataclass(frozen=True)
class Play:
    """A stretch of scene frames, on which scene frame = scale * action frame + shift."""

    start: float
    end: float
    scale: float
    shift: float

    def to_action(self, frame: float) -> float:
        return round((frame - self.shift) / self.scale, 3)

    def holds(self, action_frame: float) -> bool:
        return self.start - 1e-3 <= self.scale * action_frame + self.shift <= self.end + 1e-3


@dataclass(frozen=True)
class Timing:
    """A `Play` for each strip of the action and each repeat, in order. The default is an active one's."""

    plays: tuple[Play, ...] = (Play(-1e9, 1e9, 1.0, 0.0),)
    is_warped: bool = False  # whether the time of a strip is animated, so that the plays are only samples

    @classmethod
    def steady(cls, scale: float, shift: float) -> "Timing":
        return cls((Play(-1e9, 1e9, scale, shift),))

    def stretched(self, factor: float) -> "Timing":
        """In a scene whose Time Stretching makes `factor` frames of one."""
        plays = (Play(*(factor * n for n in (p.start, p.end, p.scale, p.shift))) for p in self.plays)
        return self if factor == 1 else replace(self, plays=tuple(plays))

    def to_scene(self, first: float, last: float) -> tuple[float, float]:
        """Where these frames of the action play for the first time."""

        def frame(action_frame: float, play: Play | None) -> float:
            play = play or next((each for each in self.plays if each.holds(action_frame)), self.plays[0])
            return round(play.scale * action_frame + play.shift, 3)

        both = next((each for each in self.plays if each.holds(first) and each.holds(last)), None)
        return frame(first, both), frame(last, both)

    def to_action(self, start: float, end: float) -> tuple[float, float]:
        """The first and last frame of the action that a range of scene frames plays."""
        met = [play for play in self.plays if play.start < end + 1e-3 and play.end > start - 1e-3]
        met = [play for play in met if play.start < end - 1e-3 and play.end > start + 1e-3] or met[:1]
        if all(start <= play.start and play.end <= end for play in self.plays) and len(self.plays) > 1:
            return -math.inf, math.inf
        if self.is_warped:
            raise Skip("the time of its strip is animated. Work on all frames, or on selected keys.")
        if not met:
            raise Skip("its strip does not play on the chosen frames. Choose frames within the strip.")
        if len(met) > 1:
            raise Skip(
                "it plays more than once on the chosen frames. Choose frames within one strip or repeat."
            )
        first, last = sorted(met[0].to_action(frame) for frame in (start, end))
        return first, last
