"""A site: where a track is stored, in one of Blender's actions or in a file."""

from abc import ABC, abstractmethod
from collections.abc import Hashable

from ..core.arrays import Array
from .modes import QUATERNION, no_turn
from .scene_timing import Timing


class Site(ABC):
    """One property of an object or a bone in one clip. It need not be keyed."""

    prop: str
    timing: Timing
    shows_flips: bool  # whether every player shows a flip here. If only some do, it is a note and no fault

    @property
    @abstractmethod
    def key(self) -> Hashable:
        """Equal for the sites that have the same curves."""

    @property
    @abstractmethod
    def place(self) -> tuple[str, str, str, str]:
        """The names of its object, bone, action and property."""

    @property
    @abstractmethod
    def is_keyed(self) -> bool: ...

    @abstractmethod
    def beside(self, prop: str) -> "Site":
        """The site of another property of the same owner in the same clip."""

    @abstractmethod
    def extent(self) -> tuple[float, float]:
        """The frames of the first and last key."""

    @abstractmethod
    def size(self) -> float:
        """A length that is typical of the owner's bones, in the units of its location."""

    @abstractmethod
    def turn_into_location_axes(self) -> Array:
        """The fixed rotation that comes before this one, as seen from the axes of the owner's location."""

    @property
    def name(self) -> str:
        item, bone, action, _ = self.place
        return f'{bone or item} in "{action}"'

    @property
    def is_rotation(self) -> bool:
        return "rotation" in self.prop

    @property
    def is_delta(self) -> bool:
        return self.prop.startswith("delta_")

    @property
    def has_effect(self) -> bool:
        """Whether its owner is there, and plays these curves."""
        return True

    @property
    def has_ends_only(self) -> bool:
        """Whether it is known, without reading it, that each channel has two keys at most, and sound ones."""
        return False

    @property
    def is_camera(self) -> bool:
        return False

    def in_mode(self, mode: str) -> "Site":
        """Where a track of this mode goes."""
        return self

    def partner(self) -> "Site | None":
        """An object in Blender plays delta * main. This is the site of the other of the two."""
        return None

    def partner_rotation(self) -> Array:
        """The present value of that other rotation."""
        return no_turn(QUATERNION)

    def axes(self) -> tuple[Array, Array]:
        """The fixed rotations a and b for which Blender shows this rotation q as a * q * b."""
        return no_turn(QUATERNION), no_turn(QUATERNION)
