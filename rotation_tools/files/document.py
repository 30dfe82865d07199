"""What the three formats have in common. Names, frames and axes are those that Blender's importers give."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, gaps
from ..curves.curve import SAME_FRAME
from ..curves.modes import QUATERNION, no_turn
from ..curves.rig import OBJECT_SIZE
from ..curves.scene_timing import Timing
from ..curves.skip import Skip
from ..curves.track import Track
from .bad_file import LAST_FRAME, MOST_DEPTH, BadFile, check_limit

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
    up: Array = field(
        default_factory=lambda: np.array([0.0, 1.0, 0.0])
    )  # in the axes of its location, at rest
    size: float = OBJECT_SIZE


@dataclass(frozen=True, eq=False)
class Site:
    """One property of a node in one take. See `tools.tool.Site` and `pipeline.tally.Reported`."""

    document: "Document"
    node: Node
    take: int
    prop: str
    actions: tuple[str, ...] = ()  # the names that Blenders give the action. The first is for reports
    source: Any = None  # where the document has its keys. None if it has none
    shows_flips: bool = True

    is_delta, has_effect, timing = False, True, Timing()

    @property
    def key(self) -> "Site":
        return self

    @property
    def action_key(self) -> int:
        return self.take

    @property
    def place(self) -> tuple[str, str, str, str]:
        return self.node.object, self.node.bone, self.actions[0], self.prop

    @property
    def name(self) -> str:
        return f'{self.node.bone or self.node.object} in "{self.actions[0]}"'

    @property
    def is_keyed(self) -> bool:
        return self.source is not None

    def beside(self, prop: str) -> "Site":
        found = self.document.sites.get((self.node, self.take, prop))
        return found or Site(self.document, self.node, self.take, prop, self.actions)

    def in_mode(self, mode: str) -> "Site":
        return self

    def partner(self) -> None:
        return None

    def partner_rotation(self) -> Array:
        return _no_turn()

    def axes(self) -> tuple[Array, Array]:
        return self.node.before, self.node.after

    def turn_into_location_axes(self) -> Array:
        return self.node.pre_rotation

    def size(self) -> float:
        return self.node.size

    def ground(self) -> tuple[Array, bool] | None:
        above, is_topmost = self.node.parent, True
        while above and bool(above.bone) == bool(self.node.bone):
            for prop in ("location", "rotation_euler", "rotation_quaternion"):
                site = self.document.sites.get((above, self.take, prop))
                with suppress(Skip):
                    if site and not self.document.track(site).is_still:
                        return None
            above, is_topmost = above.parent, False
        return self.node.up, is_topmost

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

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.nodes: list[Node] = []
        self.sites: dict[tuple[Node, int, str], Site] = {}
        self.notes: list[str] = []
        self._tracks: dict[Site, Track] = {}

    def add_site(self, node: Node, take: int, prop: str, *more: Any, **named: Any) -> None:
        self.sites.setdefault((node, take, prop), Site(self, node, take, prop, *more, **named))

    def track(self, site: Site) -> Track:
        """As the file has it. Raises Skip if it can't be played rightly."""
        if site not in self._tracks:
            self._tracks[site] = self._read(site)
        return self._tracks[site]

    @abstractmethod
    def _read(self, site: Site) -> Track: ...

    @abstractmethod
    def storable(self, site: Site, old: Track, new: Track) -> Track:
        """`new` as the file will hold it, or `old` if that is the same. Raises Skip if it can't be held."""

    @abstractmethod
    def saved(self, changes: Mapping[Site, Track], output: Path) -> dict[Path, bytes]:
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
    for key in np.flatnonzero(gaps(frames) < SAME_FRAME):
        raise Skip(
            "its keys near frame {:g} are out of order or on top of each other. Move them apart.", frames[key]
        )
    return frames


def differs(old: Array, new: Array) -> Array:
    """Which values have changed by more than the rounding of keys to float32."""
    return np.abs(new - old) > 4e-7 * np.maximum(np.abs(old), 1)
