"""How a track's frames lie in the scene."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    """scene frame = scale * action frame + shift"""

    scale: float = 1.0
    shift: float = 0.0

    def to_scene(self, frame: float) -> float:
        return round(self.scale * frame + self.shift, 3)

    def to_action(self, frame: float) -> float:
        return round((frame - self.shift) / self.scale, 3)
