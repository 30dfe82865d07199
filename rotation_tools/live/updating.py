"""Live tracks: finding those that were edited, and resampling them with the options that they remember."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..channels import records
from ..channels.action_usage import ActionUsage
from ..channels.owners import Owner, owners_of
from ..channels.read import read_curves
from ..channels.sites import Site, distinct, find_sites
from ..channels.unkeyed_poses import unkeyed_poses_kept
from ..channels.versions import active_clip, clips_in, slot_users
from ..channels.write import Transaction
from ..curves.modes import LOCATION
from ..curves.track import Track
from ..fitting.requests import Columns
from ..pipeline.in_actions import ActionRun
from ..pipeline.report import Report
from ..tools.options import Reach
from ..tools.resample import Resample, jobs_for


@dataclass(frozen=True)
class _Live:
    site: Site
    track: Track  # its curves alone
    entry: Any

    @classmethod
    def at(cls, site: Site) -> "_Live | None":
        if not site.has_effect or not site.is_keyed:
            return None
        track = read_curves(site, site.mode)
        entry = records.live_entry(site, track)
        return None if entry is None else cls(site, track, entry)

    @property
    def options(self) -> Resample:
        return Resample.taken_from(self.entry["live"].to_dict() | {"live": True})

    @property
    def screwed(self) -> Site | None:
        """The location that Screw moves along with this rotation."""
        location = self.site.beside("location")
        moves = self.entry["live"].get("method") == "SCREW" and self.site.mode != LOCATION
        return location if moves and not self.site.is_delta and location.is_keyed else None

    @property
    def was_edited(self) -> bool:
        if self.entry.get("fingerprint") != records.fingerprint(self.track):
            return True
        return bool(self.screwed and ((location := _Live.at(self.screwed)) is None or location.was_edited))

    def parts(self) -> Iterator["_Live"]:
        """Itself and its location, as they are by now."""
        return filter(None, (_Live.at(site) for site in (self.site, self.screwed) if site))


def _live_in(usage: ActionUsage, action: Any) -> Iterator[_Live]:
    sites = (
        Site(Owner(item, bone), clip, prop, timing, usage)
        for clip in clips_in(action)
        for item in usage.users(clip)
        for timing in [usage.clips(item, active_only=False)[clip]]
        for bone, props in list(usage.curves(clip).items())
        for prop in list(props)
        if "rotation" in prop
    )
    return filter(None, map(_Live.at, distinct(sites)))


def follow_edits(actions: list[Any]) -> Report | None:
    """Resample the live tracks of these actions that have changed. None if none has."""
    usage = ActionUsage()
    tracks = [live for action in actions for live in _live_in(usage, action)]
    edited = [live for live in tracks if live.was_edited]
    if not edited:
        return None
    # New in-betweens go, if they can, where the tracks that stay have keys.
    frames: dict[Any, list[Any]] = defaultdict(lambda: [np.empty(0)])
    for live in tracks:
        if live not in edited:
            frames[live.site.action_key].append(live.track.frames)
    columns = {action: Columns(np.unique(np.concatenate(frames[action])), True) for action in actions}

    players = {owner.object for live in edited for owner in live.site.sharers}
    players |= {block for live in edited for block in slot_users(live.site.clip.action)}
    with unkeyed_poses_kept(players), Transaction() as transaction:
        run = ActionRun("resample", Reach(actions="ALL"), [], None, transaction, usage)
        run.curves_read = {live.site.key: live.track for live in edited}
        jobs = []
        for live in edited:
            try:
                run.check_size(live.options, [live.site])
                jobs += jobs_for(run, [live.site], live.options, lambda site: columns[site.action_key])
            except ValueError as error:
                run.tally.skip(live.site, f"{error}")
        for _ in run.work(jobs):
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
    tracks = [live for live in _live_of(targets, active_only) if not live.site.clip.action.library]
    for live in tracks:
        for part in list(live.parts()):
            del part.entry["live"]
    return len(tracks)


def live_options(target: Any) -> dict[str, Any] | None:
    """Those that an object's or a bone's track in the active action is live with. Quick, for a panel."""
    owner = owners_of(target, with_bones=False)[0]
    clip = active_clip(owner.object)
    if not clip:
        return None
    entries = (records.entry_at(clip, owner.bone, prop) for prop in owner.properties(owner.mode))
    return next((entry["live"].to_dict() for entry in entries if entry and "live" in entry), None)
