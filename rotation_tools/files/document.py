"""What the three formats have in common. Names, frames and axes are those that Blender's importers give."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, gaps
from ..curves.curve import SAME_FRAME
from ..curves.limits import LAST_FRAME
from ..curves.modes import QUATERNION, no_turn
from ..curves.rig import OBJECT_SIZE, Joint, Part, Rig
from ..curves.scene_timing import Timing
from ..curves.site import Site
from ..curves.skip import Skip
from ..curves.track import Track
from .bad_file import MOST_DEPTH, BadFile, check_limit

_ON_A_FRAME = 0.004


def _no_turn() -> Array:
    return no_turn(QUATERNION)


@dataclass(eq=False)
class Node:
    """An object, or a bone of the armature `object`."""

    object: str
    bone: str = ""
    parent: "Node | None" = None
    # Blender shows its rotation q as before * q * after.
    before: Array = field(default_factory=_no_turn)
    after: Array = field(default_factory=_no_turn)
    pre_rotation: Array = field(default_factory=_no_turn)  # between its location and its rotation
    size: float = OBJECT_SIZE
    length: float = 0.0  # along Y, to its tail
    rest: tuple[Array, Array, Array] = field(default_factory=lambda: (np.zeros(3), _no_turn(), np.ones(3)))
    pivots: tuple[Array, Array, Array] | None = None  # as a rig's joint has them
    source: Any = None  # what the document knows it by. None for an armature that only Blender has


@dataclass(frozen=True, eq=False)
class FileSite(Site):
    """One property of a node in one take."""

    document: "Document"
    node: Node
    take: int
    prop: str
    actions: tuple[str, ...] = ()
    source: Any = None  # where the document has its keys. None if it has none
    shows_flips: bool = True

    timing = Timing()

    @property
    def key(self) -> "FileSite":
        return self

    @property
    def place(self) -> tuple[str, str, str, str]:
        return self.node.object, self.node.bone, self.actions[0], self.prop

    @property
    def is_keyed(self) -> bool:
        return self.source is not None

    def beside(self, prop: str) -> "FileSite":
        return self.document.site(self.node, self.take, prop)

    def rest(self) -> Array:
        """What it plays where a take has no keys for it. A rotation is a quaternion."""
        return self.node.rest[1 if self.is_rotation else 0 if self.prop == "location" else 2]

    def axes(self) -> tuple[Array, Array]:
        return self.node.before, self.node.after

    def turn_into_location_axes(self) -> Array:
        return self.node.pre_rotation

    def size(self) -> float:
        return self.node.size

    def extent(self) -> tuple[float, float]:
        try:
            frames = self.document.track(self).frames
        except Skip:
            return 0.0, 0.0
        return float(frames[0]), float(frames[-1])


class Document(ABC):
    """A file that was read. Raises BadFile for one that can't be."""

    format_name: str
    thins = False  # whether the format can hold fewer keys than one a frame
    rotation_prop = "rotation_euler"
    rate: float  # frames a second
    up = np.array([0.0, 1.0, 0.0])

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.nodes: list[Node] = []  # parents first
        self.sites: dict[tuple[Node, int, str], FileSite] = {}
        self._unkeyed: dict[tuple[Node, int, str], FileSite] = {}
        self.notes: list[str] = []
        self._tracks: dict[FileSite, Track] = {}

    def add_site(self, node: Node, take: int, prop: str, *more: Any, **named: Any) -> None:
        self.sites.setdefault((node, take, prop), FileSite(self, node, take, prop, *more, **named))

    def site(self, node: Node, take: int, prop: str) -> FileSite:
        """Keyed or not."""
        if not (found := self.sites.get((node, take, prop)) or self._unkeyed.get((node, take, prop))):
            found = FileSite(self, node, take, prop, self.action_names(node, take), shows_flips=False)
            self._unkeyed[node, take, prop] = found
        return found

    def rig(self, take: int, load: Callable[[FileSite], Track]) -> Rig:
        """All nodes, as one take moves them. `load` gives a site's track."""
        joints, numbers = list[Joint](), dict[Node | None, int]()
        for node in self.nodes:
            parts, is_unknown = [], False
            for prop, value in zip(("location", self.rotation_prop, "scale"), node.rest, strict=True):
                site, track = self.site(node, take, prop), None
                if node.source is not None:
                    try:
                        (track := load(site)).check_keys()
                    except Skip:
                        track, is_unknown = None, True
                parts.append(Part(value, track, None if node.source is None else site))
            numbers[node], (location, rotation, scale) = len(joints), parts
            joint = Joint((node.object, node.bone), numbers.get(node.parent, -1), location, rotation, scale)
            joints.append(replace(joint, length=node.length, is_steered=is_unknown, pivots=node.pivots))
        return Rig(joints, self.up, lambda: {numbers[node]: box for node, box in self.bounds.items()})

    @cached_property
    def bounds(self) -> dict[Node, Array]:
        """As a rig has them. Only a format that is thinned needs any."""
        return {}

    @abstractmethod
    def ends(self, take: int) -> tuple[float, float]:
        """The first and last frame that the take plays."""

    @abstractmethod
    def action_names(self, node: Node, take: int) -> tuple[str, ...]:
        """Those that Blenders give the action. The first is for reports."""

    def track(self, site: FileSite) -> Track:
        """As the file has it. Raises Skip if it can't be played rightly."""
        if site not in self._tracks:
            self._tracks[site] = self._read(site)
        return self._tracks[site]

    def can_read(self, site: FileSite) -> bool:
        try:
            self.track(site).check_keys()
        except Skip:
            return False
        return True

    @abstractmethod
    def _read(self, site: FileSite) -> Track: ...

    @abstractmethod
    def storable(self, site: FileSite, old: Track, new: Track) -> Track:
        """`new` as the file will hold it, or `old` if that is the same. Raises Skip if it can't be held."""

    @abstractmethod
    def saved(self, changes: Mapping[FileSite, Track], output: Path) -> dict[Path, bytes]:
        """The files to write, with `output` last."""


def give_sizes(lengths: Mapping[Node, float]) -> None:
    """Each of these bones gets the median length of its armature's."""
    by_object: dict[str, list[float]] = {}
    for node, length in lengths.items():
        by_object.setdefault(node.object, []).extend([length] * (length > 0))
    sizes = {name: float(np.median(own or [OBJECT_SIZE])) for name, own in by_object.items()}
    for node in lengths:
        node.size = sizes[node.object]


class Names:
    """Makes names differ as Blender does, with .001 and so on."""

    def __init__(self) -> None:
        self._taken: dict[str, int] = {}

    def unique(self, wanted: str) -> str:
        name = wanted
        while name in self._taken:
            self._taken[wanted] += 1
            name = f"{wanted}.{self._taken[wanted]:03}"
        self._taken[name] = 0
        return name


def parents_first(parents: Mapping[int, int], numbers: Iterable[int]) -> list[int]:
    """All `numbers`, depth first. Refuses a cycle, and nesting past the limit."""
    numbers = list(numbers)
    children: dict[int | None, list[int]] = {}
    for number in [*parents, *(number for number in numbers if number not in parents)]:
        children.setdefault(parents.get(number), []).append(number)
    order, waiting = [], [(root, 1) for root in reversed(children.get(None, ()))]
    while waiting:
        number, depth = waiting.pop()
        check_limit(depth, MOST_DEPTH, "or more nodes within each other")
        order.append(number)
        waiting += [(child, depth + 1) for child in reversed(children.get(number, ()))]
    if len(order) < len(numbers):
        raise BadFile("its nodes form a cycle: one is its own ancestor.")
    return order


def on_frames(frames: Array) -> Array:
    """Files count in seconds, which leaves keys a hair off their frames."""
    return np.where(np.abs(frames - np.round(frames)) < _ON_A_FRAME, np.round(frames), frames)


def checked_frames(frames: Array) -> Array:
    if not (np.abs(frames) <= LAST_FRAME).all():
        raise Skip("it has a key past frame {:,}, or at no time at all. Move that key.", LAST_FRAME)
    frames = on_frames(frames).astype(np.float32).astype(np.float64)
    if len(crowded := frames[:-1][gaps(frames) < SAME_FRAME]):
        raise Skip(
            "its keys near frame {:g} are out of order or on top of each other. Move them apart.", crowded[0]
        )
    return frames


def differs(old: Array, new: Array) -> Array:
    """Which values have changed by more than the rounding of keys to float32."""
    return np.abs(new - old) > 4e-7 * np.maximum(np.abs(old), 1)
