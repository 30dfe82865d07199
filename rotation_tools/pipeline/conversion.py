"""Convert Mode's recipe: an owner changes whole, in every action, along with those who share its curves."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ..channels.dependents import Dependents, automatic_order, dependents_of
from ..channels.obstacles import check_convertible, check_replaceable
from ..channels.owners import Owner
from ..channels.sites import Site, distinct, find_sites
from ..core.algebra import angle_between
from ..core.euler import ORDERS
from ..curves.edit import Edit, Observation
from ..curves.modes import AXIS_ANGLE, QUATERNION, no_turn
from ..curves.rekeying import frames_played
from ..curves.skip import Skip
from ..curves.spins import HALF_TURN
from ..curves.track import Track
from ..fitting.requests import Plan
from ..tools.convert_mode import ConvertMode, best_order, convert
from ..tools.tool import Job, Steps, within
from .nla_blends import mend_blends
from .run import WatchedJob

if TYPE_CHECKING:
    from .in_actions import ActionRun


@dataclass
class _Group:
    """Owners that share curves."""

    run: "ActionRun"
    options: ConvertMode
    owners: list[Owner]
    sites: list[Site]  # of all of them, with an effect or not
    dependents: dict[Owner, Dependents]
    mode: str = ""
    at_work: Site | None = None
    partly_muted: list[tuple[Site, Observation]] = field(default_factory=list)

    @property
    def live(self) -> list[Site]:
        return distinct(site for site in self.sites if site.has_effect)

    def check(self, asked: set[Owner]) -> None:
        for site in self.sites:
            for other in site.sharers if site.has_effect else ():
                if other not in asked:
                    raise Skip(
                        f'it shares "{site.clip.action.name}" with "{other.object.name}", which is outside '
                        "the selection. Select both, or give each its own action."
                    )
                if site.prop not in other.properties(other.mode):
                    raise Skip(
                        f'"{other.object.name}" has "{site.clip.action.name}" too, in another rotation mode, '
                        "and would start to play the new curves. Give each its own action."
                    )

    def _check_target(self) -> None:
        for owner in self.owners:
            has_delta = angle_between(owner.rotation(delta=True), no_turn(QUATERNION)) > 1e-6
            if self.mode == AXIS_ANGLE and (
                has_delta or any(s.is_delta and s.has_effect for s in self.sites)
            ):
                raise Skip("it has a delta rotation, which Axis Angle can't have. Choose another mode.")
        for site in self.sites:
            wakes = not site.has_effect and site.prop in site.owner.properties(self.mode)
            if wakes and (site.clip in self.run.usage.players or site.in_mode(site.mode).is_keyed):
                raise Skip(
                    f'"{site.clip.action.name}" already has {site.prop} curves, which have no effect now. '
                    "Delete them first."
                )

    def _check_dependents(self, tracks: list[Track]) -> None:
        for owner in (owner for owner in self.owners if owner.mode != self.mode):
            dependents = self.dependents[owner]
            if dependents.child_ofs and automatic_order(owner.mode) != automatic_order(self.mode):
                raise Skip(
                    f'the Child Of constraint "{dependents.child_ofs[0]}" takes it apart in its Euler order. '
                    "Switch on all of that constraint's rotation axes, or bake it first."
                )
            if dependents.drivers and owner.mode in ORDERS:
                played = (track.values_at(frames_played(track)) for track in tracks)
                angles = np.vstack([owner.values("rotation_euler"), *played])
                if np.abs(angles).max() > HALF_TURN or any(track.runs_away for track in tracks):
                    raise Skip(
                        "a driver follows its Euler angles past a half turn, and would lose count. "
                        "Bake that driver first."
                    )

    def plan(self, tracks: list[Track]) -> list[Plan]:
        self.mode = self.options.mode
        if self.mode == "BEST_EULER":
            played = [track.rotations_at(frames_played(track)) for track in tracks]
            poses = np.vstack(played or [self.owners[0].rotation(delta=False)])
            self.mode = best_order(poses, self.owners[0].mode)
        self._check_target()
        self._check_dependents(tracks)
        return [self._converted(site, track) for site, track in zip(self.live, tracks, strict=True)]

    def _converted(self, site: Site, track: Track) -> Plan:
        if track.mode == self.mode:
            return Edit(track)
        self.at_work = site
        return convert(self._as_played(site, track), self.mode, self.options)

    def _as_played(self, site: Site, track: Track) -> Track:
        """One channel's keys mean nothing in another mode, so a muted one can't be carried over."""
        silenced = site.silenced
        if not silenced:
            return track
        curves = tuple(c.take(np.arange(0)) if n in silenced else c for n, c in enumerate(track.curves))
        self.partly_muted.append((site, Observation("muted_removed", *site.extent(), 0.0, len(silenced))))
        return Track(
            track.mode, tuple(c if len(c) else replace(c, extrapolates=False, cycles=None) for c in curves)
        )

    def switch(self) -> None:
        for site, seen in self.partly_muted:
            for fcurve in site.in_mode(self.mode).fcurves.values():
                self.run.transaction.change(site.key, fcurve, "mute", False)
            self.run.tally.observe(site, [seen])
        for owner in self.owners:
            if owner.mode != self.mode:
                if not any(site.has_effect for site in self.sites):
                    self.run.tally.switched(owner, self.mode)
                if settings := self.dependents[owner].to_pin(owner.mode, self.mode):
                    self.run.tally.pinned(owner, len(settings))
                for holder, name in settings:
                    self.run.transaction.change(owner, holder, name, automatic_order(owner.mode))
                self.run.transaction.switch_mode(owner, owner, self.mode)

    def skip(self, site: Site | None, reason: str) -> None:
        site = site or self.at_work
        for owner in self.owners:
            self.run.tally.skip_owner(owner, reason, site.clip.action.name if site else "")


def _groups(run: "ActionRun", options: ConvertMode, sites: dict[Owner, list[Site]]) -> Iterator[_Group]:
    waiting = dict.fromkeys(run.owners)
    dependents = dependents_of(list({owner.object for owner in run.owners}))
    for first in run.owners:
        members = [first] if first in waiting else []
        waiting.pop(first, None)
        for owner in members:
            for other in (other for site in sites[owner] if site.has_effect for other in site.sharers):
                if other in waiting:
                    del waiting[other]
                    members.append(other)
        if members:
            yield _Group(
                run, options, members, [site for owner in members for site in sites[owner]], dependents
            )


def convert_owners(run: "ActionRun", options: ConvertMode) -> Steps:
    sites: dict[Owner, list[Site]] = defaultdict(list)
    for site in find_sites(run.usage, run.owners, active_only=False):
        if site.owner.holder:
            sites[site.owner].append(site)
    # What stays as it is in any case is reported as every tool reports it.
    orphans = [Job([site], lambda tracks: []) for site in run.sites() if not site.owner.holder]
    yield from within(0, 0, run.work(orphans))

    asked = set(run.owners)
    jobs = []
    for group in _groups(run, options, sites):
        live = group.live
        for site in group.sites:
            if not site.has_effect:
                run.tally.observe_no_effect(site)
        if all(owner.mode == options.mode for owner in group.owners):
            for site in live:
                run.tally.count(site)
            continue
        try:
            group.check(asked)
            for owner in group.owners:
                check_convertible(run.usage, owner, sites[owner], group.dependents[owner])
        except Skip as skip:
            group.skip(None, skip.reason)
        else:
            jobs.append(
                (
                    group,
                    WatchedJob(
                        live, group.plan, check=check_replaceable, done=group.switch, skipped=group.skip
                    ),
                )
            )
    yield from run.work([job for _, job in jobs])
    # Each action was spelled by itself, so the blends between them may have come to flip.
    converted = (site.in_mode(group.mode) for group, job in jobs if group.mode for site in job.sites)
    mend_blends(run, [site for site in converted if site.has_effect and site.is_keyed])
