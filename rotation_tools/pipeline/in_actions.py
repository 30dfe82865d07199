"""A run on the clips in Blender's actions."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

import bpy

from ..channels.action_usage import ActionUsage
from ..channels.obstacles import check_locks, check_loops, check_readable, check_writable
from ..channels.owners import Owner, owners_of
from ..channels.read import read_recorded, read_track, with_placed_handles
from ..channels.rigs import playing_together, rig_of
from ..channels.sites import ActionSite, distinct, find_sites, is_rotation
from ..channels.unkeyed import check_new_keys
from ..channels.versions import frame_rate
from ..channels.write import Transaction
from ..curves.edit import Edit
from ..curves.rekeying import one_pose
from ..curves.rig import Rig
from ..curves.site import Site
from ..curves.skip import Reason, Skip
from ..curves.track import Track
from ..tools.options import Reach
from ..tools.tool import Tool
from .nla_blends import blend_edits
from .run import ClipInRun, Run


@dataclass(eq=False)
class ActionClip(ClipInRun):
    sites: Sequence[ActionSite]

    def _rig(self) -> Rig:
        return rig_of(self.sites)

    def placed(self, site: Site, track: Track) -> Track:
        return with_placed_handles(cast(ActionSite, site), track)


class ActionRun(Run[ActionSite]):
    """With `only`, it keeps to the tracks that have one of these F-curves."""

    def __init__(
        self,
        tool: Tool,
        reach: Reach,
        owners: list[Owner],
        actions: Collection[Any] | None,
        transaction: Transaction,
        usage: ActionUsage,
        thins: bool = True,
        may_lengthen: bool = True,
        only: Collection[Any] | None = None,
    ) -> None:
        super().__init__(tool, reach)
        self.thins, self.may_lengthen, self.only = thins, may_lengthen, only
        self.owners, self.actions, self.transaction, self.usage = owners, actions, transaction, usage
        self._read_together: dict[ActionSite, Track] = {}
        self._found: dict[bool, list[ActionSite]] = {}

    def asked_for(self, vectors: bool) -> list[ActionSite]:
        if vectors not in self._found:
            found = find_sites(self.usage, self.owners, self.reach.actions == "ACTIVE", vectors)
            chosen = (site for site in found if self.actions is None or site.slot.action in self.actions)
            if (only := self.only) is not None:
                chosen = (site for site in chosen if any(each in only for each in site.fcurves.values()))
            self._found[vectors] = distinct(chosen)
        return self._found[vectors]

    def clips_of(self, sites: Sequence[ActionSite]) -> Iterator[ActionClip]:
        for own in playing_together(sites):
            firsts, lasts = zip(
                *(action.frame_range for action in {site.slot.action for site in own}), strict=True
            )
            yield ActionClip(own, min(firsts), max(lasts), frame_rate(), self)

    def read_together(self, curves: Mapping[ActionSite, Track]) -> None:
        """Tracks whose curves the caller has fetched. If one can't be read, each is left to its own job."""
        with suppress(Skip):
            self._read_together = read_recorded(
                {s: track for s, track in curves.items() if self.can_change(s)}
            )

    def load(self, site: ActionSite, first_frame: float) -> Track:
        if not site.is_keyed:
            return one_pose(site.mode, first_frame, site.owner.values(site.prop))
        if self._read_together and site in self._read_together:
            return self._read_together.pop(site)
        return read_track(site, self.tool.writes)

    def check(self, site: ActionSite, writing: bool) -> None:
        (check_writable if writing else check_readable)(site)

    def storable(self, site: ActionSite, old: Track, edit: Edit) -> Edit:
        is_keyed = site.is_keyed
        unkeyed = set[int]()
        if not self.tool.keys_anew and not (is_keyed and old.is_full):
            unkeyed = {channel for channel, curve in enumerate(old.curves) if not (is_keyed and len(curve))}
        if edit.track.mode != old.mode:
            check_new_keys(site, unkeyed | site.silenced)
        elif edit.track is not old:
            check_new_keys(site, {channel for channel in unkeyed if len(edit.track.curves[channel])})
            check_loops(site, edit.track)
            if self.tool.heeds_locks:
                check_locks(site, old, edit.track)
        return edit

    def write(self, site: ActionSite, old: Track, edit: Edit) -> None:
        self.transaction.write(site.key, site, old, edit)

    def take_back(self, site: ActionSite) -> None:
        self.transaction.take_back(site.key)

    def complete_writes(self) -> None:
        self.transaction.store_records()

    def after(self, tool: Tool) -> None:
        if tool.sees_blends:
            self.see_to_blends(self.sites())

    def see_to_blends(self, sites: list[ActionSite]) -> None:
        """Mend the flips between the NLA's strips, or list them. That takes a run on whole actions."""
        if self.reach.actions == "ACTIVE" or self.reach.frames != "ALL":
            return
        for site, track, edit in blend_edits(self.usage, sites, as_if_mended=not self.tool.writes):
            if self.tool.writes:
                self.store(site, track, edit)
                self.complete_writes()
            else:
                self.tally.observe(site, edit.observations)

    def skip_bare_armatures(self) -> None:
        """For a tool to which an armature does not stand for its bones."""
        reached = {site.owner.object for site in self.sites()}
        reached |= {owner.object for owner in self.owners if owner.bone}
        for owner in self.owners:
            if not owner.object.pose or owner.object in reached:
                continue
            if any(find_sites(self.usage, owners_of(owner.object), self.reach.actions == "ACTIVE")):
                self.tally.skip_bare_armature(owner.object.name)

    def skip_strays(self) -> None:
        """A run on everything also answers for the actions that belong to nothing."""
        everything = {owner.object for owner in self.owners}.issuperset(cast(Any, bpy.context.scene).objects)
        if not everything or self.reach.actions != "ALL":
            return
        for slot, users in self.usage.unassigned.items():
            rotates = any(is_rotation(prop) for props in self.usage.curves(slot).values() for prop in props)
            if rotates and not users and (self.actions is None or slot.action in self.actions):
                reason = Reason("no object uses it or fits it. Assign it to one first.")
                if slot.name:
                    reason = Reason(
                        'no object uses its slot "{}" or fits it. Assign it to one first.', slot.name
                    )
                self.tally.skip_action(slot.action.name, reason)
