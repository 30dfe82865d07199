"""A run on the tracks in Blender's actions."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, cast

import bpy

from ..channels.action_usage import ActionUsage
from ..channels.obstacles import check_locks, check_loops, check_readable, check_writable
from ..channels.owners import Owner, owners_of
from ..channels.read import has_inbetweens, read_track, with_placed_handles
from ..channels.rigs import rigs_of
from ..channels.sites import Site, distinct, find_sites, is_rotation
from ..channels.unkeyed import check_new_keys
from ..channels.write import Transaction
from ..convert_mode.owners import convert_owners
from ..curves.edit import Edit
from ..curves.rig import Rig
from ..curves.skip import Reason
from ..curves.track import Track
from ..tools import TOOLS
from ..tools.options import Reach
from ..tools.tool import Steps
from .nla_blends import blend_edits, mend_blends
from .run import Run


class ActionRun(Run):
    """With `only`, it keeps to the tracks that have one of these F-curves."""

    def __init__(
        self,
        tool: str,
        reach: Reach,
        owners: list[Owner],
        actions: Collection[Any] | None,
        transaction: Transaction,
        usage: ActionUsage,
        thins: bool = True,
        only: Collection[Any] | None = None,
    ) -> None:
        super().__init__(tool, reach)
        self.thins, self.only = thins, only
        self.owners, self.actions, self.transaction = owners, actions, transaction
        self.usage, self._writes = usage, TOOLS[tool].writes
        self._makes_motion = tool != "clear_inbetweens"
        self.curves_read: dict[Any, Track] = {}  # by site: those that the caller has fetched already
        self._found: dict[bool, list[Site]] = {}

    def asked_for(self, vectors: bool) -> list[Site]:
        if vectors not in self._found:
            found = find_sites(self.usage, self.owners, self.reach.actions == "ACTIVE", vectors)
            chosen = (site for site in found if self.actions is None or site.clip.action in self.actions)
            if (only := self.only) is not None:
                chosen = (site for site in chosen if any(each in only for each in site.fcurves.values()))
            self._found[vectors] = distinct(chosen)
        return self._found[vectors]

    def rigs(self, sites: Sequence[Any]) -> Iterator[Rig]:
        return rigs_of(sites)

    def load(self, site: Site) -> Track:
        return read_track(site, self._writes, self.curves_read.pop(site.key, None))

    def placed(self, site: Site, track: Track) -> Track:
        return with_placed_handles(site, track)

    def check(self, site: Site, writing: bool) -> None:
        (check_writable if writing else check_readable)(site)

    def storable(self, site: Site, old: Track, edit: Edit) -> Edit:
        unkeyed = {channel for channel, curve in enumerate(old.curves) if not len(curve)}
        if edit.track.mode != old.mode:
            check_new_keys(site, unkeyed | site.silenced)
        elif edit.track is not old:
            check_new_keys(site, {channel for channel in unkeyed if len(edit.track.curves[channel])})
            check_loops(site, edit.track)
            if self._makes_motion:
                check_locks(site, old, edit.track)
        return edit

    def write(self, site: Site, old: Track, edit: Edit) -> None:
        self.transaction.write(site.key, site, old, edit)

    def take_back(self, site: Site) -> None:
        self.transaction.take_back(site.key)

    def inspect(self, look: Callable[[Track], Edit]) -> Steps:
        yield from super().inspect(look)
        for site, _, edit in blend_edits(self, self.sites(), as_if_mended=True):
            self.tally.observe(site, edit.observations)

    def has_inbetweens(self, site: Site) -> bool:
        return has_inbetweens(site)

    def mend_blends(self) -> None:
        if self.reach.actions == "ALL":
            mend_blends(self, self.sites())

    def convert_owners(self, options: Any) -> Steps:
        return convert_owners(self, options)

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
        for clip, users in self.usage.unassigned.items():
            rotates = any(is_rotation(prop) for props in self.usage.curves(clip).values() for prop in props)
            if rotates and not users and (self.actions is None or clip.action in self.actions):
                reason = Reason("no object uses it or fits it. Assign it to one first.")
                if clip.slot_name:
                    reason = Reason(
                        'no object uses its slot "{}" or fits it. Assign it to one first.', clip.slot_name
                    )
                self.tally.skip_action(clip.action.name, reason)
