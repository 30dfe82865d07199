"""A clip: the tracks that play together, and the hierarchy that they move. It is what a tool works on."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from .rig import Rig
from .site import Site
from .track import Track


@dataclass(eq=False)
class Clip(ABC):
    sites: Sequence[Site]  # the keyed ones that the run was asked to work on
    first: float
    last: float
    rate: float  # frames a second

    @abstractmethod
    def track(self, site: Site) -> Track:
        """With the run's frames as its window. One that is not keyed yet has one key, of what it plays.

        Raises Skip if it can't be read.
        """

    @abstractmethod
    def can_change(self, site: Site) -> bool:
        """If not, a job on the site is skipped with the reason."""

    @abstractmethod
    def _rig(self) -> Rig: ...

    @cached_property
    def rig(self) -> Rig:
        """All objects and bones of the hierarchy, asked for or not."""
        return self._rig()

    def site(self, item: str, bone: str, prop: str) -> Site | None:
        """Of an object's or a bone's "location", "rotation" or "scale", keyed or not."""
        parts = (getattr(joint, prop) for joint in self.rig.joints if joint.place == (item, bone))
        return next((part.site for part in parts if part.site and not part.site.is_delta), None)

    def placed(self, site: Site, track: Track) -> Track:
        """The track with its automatic handles where they will lie at this site."""
        return track
