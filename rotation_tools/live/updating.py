"""Live tracks: finding those that were edited, and resampling them with the options that they remember."""

import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import bpy
import numpy as np

from ..channels import records
from ..channels.action_usage import ActionUsage
from ..channels.keys import get_field
from ..channels.owners import Owner, owners_of
from ..channels.read import read_curves
from ..channels.sites import ActionSite, distinct, find_sites
from ..channels.unkeyed_poses import unkeyed_poses_kept
from ..channels.versions import slot_users, slots_in
from ..channels.write import Transaction
from ..curves.curve import KeyType
from ..curves.modes import LOCATION
from ..curves.track import Track
from ..fitting.requests import Columns
from ..pipeline.in_actions import ActionRun
from ..pipeline.progress import without_collecting
from ..pipeline.report import Report
from ..tools.options import Reach
from ..tools.resample import TOOL, Resample, job_for
from .glancing import Address, Glance

_EVERYWHERE = Reach(actions="ALL")


@lru_cache(maxsize=16)
def _options(remembered: tuple[tuple[str, Any], ...]) -> Resample:
    return Resample.taken_from(dict(remembered) | {"live": True})


@dataclass(frozen=True)
class _Live:
    site: ActionSite
    track: Track  # its curves alone
    entry: Any

    @classmethod
    def at(cls, site: ActionSite) -> "_Live | None":
        if not site.has_effect or not site.is_keyed:
            return None
        track = read_curves(site, site.mode)
        entry = records.live_entry(site, track)
        return None if entry is None else cls(site, track, entry)

    @property
    def options(self) -> Resample:
        return _options(tuple(self.entry["live"].items()))

    @property
    def is_screw(self) -> bool:
        return self.entry["live"].get("method") == "SCREW"

    @property
    def screwed(self) -> ActionSite | None:
        """The location that Screw moves along with this rotation."""
        if not self.is_screw or self.site.mode == LOCATION or self.site.is_delta:
            return None
        return location if (location := self.site.beside("location")).is_keyed else None

    @property
    def was_edited(self) -> bool:
        if self.entry.get("fingerprint") != records.fingerprint(self.track):
            return True
        return bool(self.screwed and ((location := _Live.at(self.screwed)) is None or location.was_edited))

    def parts(self) -> Iterator["_Live"]:
        """Itself and its location, as they are by now."""
        return filter(None, (_Live.at(site) for site in (self.site, self.screwed) if site))


def _live_in(
    usage: ActionUsage, action: Any, is_wanted: Callable[[Address], bool] = lambda _: True
) -> Iterator[_Live]:
    sites = (
        ActionSite(Owner(item, bone), slot, prop, timing, usage)
        for slot in slots_in(action)
        for item in usage.users(slot)
        for timing in [usage.slots(item, active_only=False)[slot]]
        for bone, props in list(usage.curves(slot).items())
        for prop in list(props)
        if "rotation" in prop and is_wanted((slot.handle, bone, prop))
    )
    return filter(None, map(_Live.at, distinct(sites)))


def _edited_in(usage: ActionUsage, action: Any) -> Iterator[_Live]:
    glance = Glance(usage, action)
    for live in _live_in(usage, action, glance.may_need_update):
        if live.was_edited:
            yield live
        elif not live.is_screw:  # which depends on its location too
            glance.remember(live.site)


def _columns(usage: ActionUsage, action: Any, edited: list[_Live]) -> Columns:
    """New in-betweens go, if they can, where the tracks that stay have keys."""
    if all(live.entry["live"].get("output") == "HANDLES" for live in edited):
        return Columns()
    edited_sites = {live.site for live in edited}
    frames = [live.track.frames for live in _live_in(usage, action) if live.site not in edited_sites]
    return Columns(np.unique(np.concatenate([[], *frames])), keeps_right_keys=True)


def players_of(actions: Collection[Any], usage: ActionUsage | None = None) -> set[Any]:
    """The data-blocks, of any kind, that play these actions."""
    usage = usage or ActionUsage()
    objects = {item for action in actions for slot in slots_in(action) for item in usage.users(slot)}
    return objects.union(*map(slot_users, actions))


def keyed_poses(actions: Collection[Any]) -> int:
    """A number that changes with the current frame and the animator's keys, and not with an update."""
    context: Any = bpy.context
    result = zlib.crc32(repr(context.scene.frame_current_final).encode())
    for fcurve in (each for action in actions for slot in slots_in(action) for each in slot.fcurves):
        is_pose = get_field(fcurve, "type") != KeyType.GENERATED
        for field in (np.abs(get_field(fcurve, "co")), get_field(fcurve, "interpolation")):
            result = zlib.crc32(field[is_pose].tobytes(), result)
    return result


@without_collecting()
def follow_edits(actions: list[Any]) -> Report | None:
    """Resample the live tracks of these actions that have changed. None if none has."""
    usage = ActionUsage()
    edited = [live for action in actions for live in _edited_in(usage, action)]
    if not edited:
        return None
    columns = {action: _columns(usage, action, edited) for action in actions}

    players = players_of({live.site.slot.action for live in edited}, usage)
    with unkeyed_poses_kept(players), Transaction() as transaction:
        run = ActionRun(TOOL, _EVERYWHERE, [], None, transaction, usage)
        options = {}
        for live in edited:
            try:
                run.check_size(own := live.options, [live.site])
                options[live.site] = own
            except ValueError as error:
                run.tally.skip(live.site, f"{error}")
        run.read_together({live.site: live.track for live in edited if live.site in options})
        works = [
            (clip, [job_for(clip, site, options[site], columns[site.slot.action]) for site in clip.sites])
            for clip in run.clips_of(list(options))
        ]
        for _ in run.work(works, len(options)):
            pass
    report = run.tally.report()
    # A track that came out as it was has to count as seen too. One that was skipped is tried again.
    done = {(each.object, each.bone, each.action) for each in (*report.skipped, *report.changed)}
    for part in (part for live in edited if live.site.place[:3] not in done for part in live.parts()):
        part.entry["fingerprint"] = records.fingerprint(part.track)
    return report


def _live_of(targets: Any, active_only: bool) -> Iterator[_Live]:
    return filter(None, map(_Live.at, find_sites(ActionUsage(), owners_of(targets), active_only)))


def end_live(targets: Any, active_only: bool) -> int:
    """Their keys stay as they are. Returns how many tracks were live."""
    tracks = [live for live in _live_of(targets, active_only) if not live.site.slot.action.library]
    for live in tracks:
        for part in list(live.parts()):
            del part.entry["live"]
    return len(tracks)


def change_options(targets: Any, active_only: bool, options: Mapping[str, Any]) -> Report | None:
    """Resample the live tracks among these with some other options, which they then keep."""
    tracks = [live for live in _live_of(targets, active_only) if not live.site.slot.action.library]
    for live in tracks:
        if any(live.entry["live"].get(name) != value for name, value in options.items()):
            live.entry["live"].update(options)
            live.entry["fingerprint"] = -1
    return follow_edits(list({live.site.slot.action for live in tracks}))


@dataclass(frozen=True)
class LiveState:
    """Of some objects and bones."""

    options: list[dict[str, Any]]  # for each live track
    keyed: int  # tracks, live or not

    @property
    def is_on(self) -> bool:
        return len(self.options) == self.keyed > 0


def live_state(targets: Any, active_only: bool = True) -> LiveState:
    """It reads no keys, so a panel can ask for it."""
    sites = [
        site
        for site in distinct(find_sites(ActionUsage(), owners_of(targets), active_only))
        if site.has_effect
    ]
    may_be_live = {
        action for action in {site.slot.action for site in sites} if records.has_live_tracks(action)
    }
    tracks = (_Live.at(site) for site in sites if site.slot.action in may_be_live)
    return LiveState([live.entry["live"].to_dict() for live in tracks if live], len(sites))
