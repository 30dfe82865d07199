"""Owners that change their mode together: what is in their way, their plans, and their switch."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..channels.dependents import Dependents, automatic_order, is_kept
from ..channels.owners import Owner
from ..channels.read import as_played
from ..channels.sites import ActionSite, distinct
from ..core.algebra import angle_between
from ..core.euler import ORDERS
from ..curves.edit import Edit, Observation
from ..curves.modes import AXIS_ANGLE, QUATERNION, no_turn
from ..curves.rekeying import frames_played
from ..curves.skip import Skip
from ..curves.track import Track
from ..faults.spins import HALF_TURN
from ..fitting.requests import Plan
from ..pipeline.in_actions import ActionRun
from ..tools.convert_mode import ConvertMode, best_order, convert
from .check import Switch


@dataclass(eq=False)
class Group:
    """Owners that share curves."""

    run: ActionRun
    options: ConvertMode
    owners: list[Owner]
    sites: list[ActionSite]  # of all of them, with an effect or not
    dependents: dict[Owner, Dependents]
    mode: str = ""
    at_work: ActionSite | None = None
    partly_muted: list[tuple[ActionSite, Observation]] = field(default_factory=list)
    switches: dict[Owner, Switch] = field(default_factory=dict)

    @cached_property
    def playing(self) -> list[ActionSite]:
        return distinct(site for site in self.sites if site.has_effect)

    @cached_property
    def idle(self) -> list[ActionSite]:
        """Those without an effect, before the switch."""
        return [site for site in self.sites if not site.has_effect]

    def check(self, asked: set[Owner]) -> None:
        for site in (site for site in self.sites if len(site.sharers) > 1 and site.has_effect):
            for other in site.sharers:
                names = site.slot.action.name, other.object.name
                if other not in asked:
                    raise Skip(
                        'it shares "{}" with "{}", which is outside the selection. '
                        "Select both, or give each its own action.",
                        *names,
                    )
                if site.prop not in other.properties(other.mode) and not site.keyed_in:
                    raise Skip(
                        'it shares "{}" with "{}", which is in another rotation mode and would start to play '
                        "the new curves. Give each its own action.",
                        *names,
                    )

    def _check_target(self) -> None:
        if self.mode == AXIS_ANGLE:
            for owner in self.owners:
                has_delta = angle_between(owner.rotation(delta=True), no_turn(QUATERNION)) > 1e-6
                if has_delta or any(site.is_delta and site.has_effect for site in self.sites):
                    raise Skip("it has a delta rotation, which Axis Angle can't have. Choose another mode.")
        for site in self.idle:
            if site.prop in site.owner.properties(self.mode):
                raise Skip(
                    '"{}" already has {} curves beside those that play. '
                    "Move them to another action, or choose another mode.",
                    site.slot.action.name,
                    site.prop,
                )

    def _check_dependents(self, tracks: list[Track]) -> None:
        """What Blender's evaluation would miss: the file as it is saved, and actions that do not play now."""
        for owner in (owner for owner in self.owners if owner.mode != self.mode):
            dependents = self.dependents[owner]
            for holder, _ in dependents.to_pin(owner.mode, self.mode):
                if not is_kept(holder):
                    raise Skip(
                        'a driver or constraint of "{}", which is linked, follows its Euler order. '
                        "Set that order in the library first.",
                        holder.id_data.name,
                    )
            if dependents.child_ofs and automatic_order(owner.mode) != automatic_order(self.mode):
                raise Skip(
                    'the Child Of constraint "{}" takes it apart in its Euler order. '
                    "Switch on all of that constraint's rotation axes, or bake it first.",
                    dependents.child_ofs[0],
                )
            if dependents.drivers and owner.mode in ORDERS:
                played = (track.values_at(frames_played(track)) for track in tracks if track.mode in ORDERS)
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
        return [self._converted(site, track) for site, track in zip(self.playing, tracks, strict=True)]

    def _converted(self, site: ActionSite, track: Track) -> Plan:
        if track.mode == self.mode:
            return Edit(track)
        self.at_work = site
        return convert(self._as_played(site, track), self.mode, self.options)

    def _as_played(self, site: ActionSite, track: Track) -> Track:
        """One channel's keys mean nothing in another mode, so a muted one can't be carried over."""
        if silenced := site.silenced:
            self.partly_muted.append((site, Observation("muted_removed", *site.extent(), 0.0, len(silenced))))
        return as_played(site, track)

    def switch(self) -> None:
        tally, transaction = self.run.tally, self.run.transaction
        for site, seen in self.partly_muted:
            for fcurve in site.in_mode(self.mode).fcurves.values():
                transaction.change(site.key, fcurve, "mute", False)
            tally.observe(site, [seen])
        has_new_curves = any(site.mode != self.mode for site in self.playing)
        woken = [site for site in self.playing if site.keyed_in]
        for site in woken:
            tally.observe(site, [Observation("keys_revived", *site.in_mode(self.mode).extent(), 0.0)])
        for owner in self.owners:
            settings = self.dependents[owner].to_pin(owner.mode, self.mode) if owner.mode != self.mode else []
            if owner.mode != self.mode or woken:
                self.switches[owner] = Switch(owner.mode, self.mode, settings, bool(woken))
            if owner.mode == self.mode:
                continue
            if not has_new_curves:
                tally.switched(owner, self.mode)
            if settings:
                tally.note(owner.object.name, owner.bone, "order_pinned", len(settings))
            for holder, name in settings:
                transaction.change(owner, holder, name, automatic_order(owner.mode))
            transaction.switch_mode(owner, owner, self.mode)

    def skip(self, site: ActionSite | None, reason: str) -> None:
        site = site or self.at_work
        for owner in self.owners:
            self.run.tally.skip_owner(owner, reason, site.slot.action.name if site else "")

    def take_back(self, reason: str) -> None:
        """After it was switched."""
        new = [site.in_mode(self.mode) for site in self.playing]
        for key in [*self.owners, *(site.key for site in (*new, *self.playing))]:
            self.run.transaction.take_back(key)
        self.run.tally.forget(self.owners, [*new, *self.playing])
        self.switches, self.at_work = {}, None
        self.skip(None, reason)
