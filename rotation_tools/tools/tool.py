"""What a tool is, and what it may ask of a run. `pipeline/` has the runs."""

from collections.abc import Callable, Generator, Hashable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from ..core.arrays import Array
from ..curves.edit import Edit, Observation
from ..curves.modes import VECTORS
from ..curves.rig import Drift, Rig
from ..curves.track import Track
from ..fitting.requests import Plan
from ..own_keys.upkeep import followed
from .options import Options, Reach

# Work that yields the share that is done, from 0 to 1. A caller can show that, pause, or give up.
Steps = Generator[float, None, Any]
# Given the old track and the finished edit: the edit as it is to be written.
Review = Callable[[Track, Edit], Edit]


def within(start: float, end: float, steps: Steps) -> Steps:
    """`steps` as the part of a longer job from one share to another."""
    with closing(steps):
        while True:
            try:
                yield start + (end - start) * next(steps)
            except StopIteration as done:
                return done.value


class Site(Protocol):
    """Where a track is stored."""

    @property
    def key(self) -> Hashable:
        """Equal for the sites that have the same curves."""

    @property
    def is_delta(self) -> bool: ...

    @property
    def is_keyed(self) -> bool: ...

    @property
    def has_effect(self) -> bool:
        """Whether its owner is there, and plays these curves."""

    def beside(self, prop: str) -> Any:
        """The site of another property of the same owner in the same action."""

    @property
    def action_key(self) -> Hashable:
        """Equal for the sites that play together."""

    def partner(self) -> Any:
        """An object plays delta * main. This is the site of the other of the two, or None."""

    def partner_rotation(self) -> Array:
        """The present value of that other rotation."""

    def axes(self) -> tuple[Array, Array]:
        """The fixed rotations a and b for which Blender shows this rotation q as a * q * b."""

    def size(self) -> float:
        """A length that is typical of the owner's bones, in the units of its location."""

    def ground(self) -> tuple[Array, bool] | None:
        """Up, in the axes of the location, and whether the owner has no parent. None under a moving one."""

    def turn_into_location_axes(self) -> Array:
        """The fixed rotation that comes before this one, as seen from the axes of the owner's location."""


@dataclass(frozen=True)
class Job:
    """Tracks that are done together or not at all."""

    sites: Sequence[Any]
    plan: Callable[[list[Track]], Sequence[Plan]]
    review: Review = followed


class Run(Protocol):
    thins: bool  # False where the result gets a key on every frame in any case

    def sites(self, vectors: bool = False) -> Sequence[Site]:
        """The rotations that were asked for, less those skipped so far. `vectors` adds location and scale."""

    def tracks(self, sites: Sequence[Site]) -> dict[Any, Track]:
        """By site: those that can be changed. The others are skipped."""

    def rigs(self, sites: Sequence[Site]) -> Iterable[Rig]:
        """The hierarchies that these tracks move. Each track is in one."""

    def measured(self, drift: Drift) -> None:
        """Report how far a rig strays."""

    def work(self, jobs: Sequence[Job]) -> Steps:
        """Read, plan, fit and write."""

    def count(self, site: Any) -> None:
        """Report a track as unchanged."""

    def inspect(self, look: Callable[[Track], Edit]) -> Steps:
        """Report what `look` observes in each track, and the flips between actions."""

    def placed(self, site: Any, track: Track) -> Track:
        """The track with its automatic handles where they will lie at this site."""

    def has_inbetweens(self, site: Any) -> bool: ...

    def mend_blends(self) -> None:
        """Make the blends between actions take the short way."""

    def convert_owners(self, options: Any) -> Steps:
        """Give each owner another rotation mode, in all of its actions."""


def as_planned(track: Track, edit: Edit) -> Edit:
    """The review for a tool that sees to the animator's own keys itself."""
    return edit


def reshaped(track: Track, edit: Edit) -> Edit:
    """The review for a tool that shapes the motion between poses. Live would undo that at the next edit."""
    edit = followed(track, edit)
    if edit.track is track or track.live is None or track.mode in VECTORS:
        return edit
    ended = Observation("live_ended", track.frames[0], track.frames[-1], 0.0)
    return replace(edit, track=replace(edit.track, live=None), observations=(*edit.observations, ended))


def job(site: Site, plan: Callable[..., Plan], *arguments: Any, review: Review = reshaped) -> Job:
    """The job of `plan(track, *arguments)` on one track."""
    return Job([site], lambda tracks: [plan(tracks[0], *arguments)], review)


def each_track(plan: Callable[[Track, Any], Plan]) -> Callable[[Run, Any], Steps]:
    """The recipe of a tool that treats each rotation by itself."""
    return lambda run, options: run.work([job(site, plan, options) for site in run.sites()])


@dataclass(frozen=True)
class Tool:
    name: str
    label: str
    help: str
    options: type[Options]
    recipe: Callable[[Run, Any], Steps]
    section: str  # of the panel
    writes: bool = True
    whole_actions: bool = False  # whether it works on all frames of all actions, whatever the reach
    thins: bool = False  # whether its job is fewer keys
    reaches_bones: bool = True  # whether an armature stands for its bones too
    panel_starts: Mapping[str, Any] = field(default_factory=dict)  # where they are not the defaults

    def settled(self, settings: Mapping[str, Any]) -> tuple[Options, Reach]:
        """The tool's own options and the reach, from values by name. Raises ValueError for a bad one."""
        options, reach = self.options.taken_from(settings), Reach.taken_from(settings)
        options.check_with(reach)
        return options, Reach(actions="ALL") if self.whole_actions else reach
