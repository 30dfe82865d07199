"""What a tool is: it is given a clip, and gives back jobs. `pipeline/` runs them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..curves.clip import Clip
from ..curves.edit import Edit, Observation
from ..curves.modes import VECTORS
from ..curves.rig import Drift
from ..curves.site import Site
from ..curves.skip import Skip
from ..curves.track import Track
from ..fitting.requests import Plan, Review
from ..own_keys.upkeep import followed
from .options import Options, Reach


@dataclass(frozen=True)
class Job:
    """Tracks that are done together or not at all. With no `plan`, they are reported as unchanged."""

    sites: Sequence[Site]
    plan: Callable[[list[Track]], Sequence[Plan]] | None
    review: Review = followed


# Between its jobs a tool may give the share of the clip that is done, and how far the clip's rig strays.
Work = Iterable[Job | float | Drift]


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


def settled_job(site: Site, outcome: Edit | Skip) -> Job:
    """For a track whose edit, or the reason that it has none, was found along with the rest of its clip."""

    def plan(track: Track) -> Edit:
        if isinstance(outcome, Skip):
            raise outcome
        return outcome

    return job(site, plan, review=as_planned)


def leave(clip: Clip, options: Options) -> Iterator[Job]:
    yield Job(clip.sites, None)


@dataclass(frozen=True)
class Tool:
    name: str
    label: str
    help: str
    options: type[Options]
    section: str  # of the panel
    work: Callable[[Clip, Any], Work] = leave
    # For a tool that is made of others: those, with their options.
    parts: Callable[[Any], Sequence[tuple["Tool", Options]]] | None = None
    writes: bool = True
    thins: bool = False  # whether its job is fewer keys
    whole_actions: bool = False  # whether it works on all frames of all actions, whatever the reach
    reaches_bones: bool = True  # whether an armature stands for its bones too
    heeds_locks: bool = True  # whether it leaves a track that would turn about a locked axis
    sees_blends: bool = False  # whether flips between the NLA's strips are its business too
    changes_modes: bool = False
    keys_anew: bool = False  # whether keying what was not keyed is its job, whatever else gave that a value
    needs_selection: bool = True  # or else, with nothing selected, it works on the active object
    # Its words.
    panel_starts: Mapping[str, Any] = field(default_factory=dict)  # where they are not the defaults
    panel_note: Callable[[Any, bool], str] = lambda options, on_armature: ""
    first_button: str = ""  # an operator that the panel shows before the tool's own
    asks_first: bool = False  # whether a menu has to ask for its options
    remark: str = ""  # for the report, where a track has changed
    location_remark: str = ""  # where a location has
    file_note: str = ""  # why it does nothing in a file, with {} for the format

    def settled(self, settings: Mapping[str, Any]) -> tuple[Options, Reach]:
        """The tool's own options and the reach, from values by name. Raises ValueError for a bad one."""
        options, reach = self.options.taken_from(settings), Reach.taken_from(settings)
        options.check_with(reach)
        return options, Reach(actions="ALL") if self.whole_actions else reach
