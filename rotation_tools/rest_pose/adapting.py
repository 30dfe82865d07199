"""Adapt to Rest Pose's work: every bone of a rig in every action, and then what else goes by its axes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ..channels.nla import layers
from ..channels.obstacles import check_replaceable
from ..channels.owners import Owner
from ..channels.read import as_played
from ..channels.sites import ActionSite
from ..channels.versions import Slot, active_slot
from ..core.arrays import Array, length
from ..curves.clip import Clip
from ..curves.edit import Edit, Observation
from ..curves.modes import LOCATION, distance, nearest, no_turn, rotations_of
from ..curves.rekeying import frames_played, one_pose
from ..curves.skip import BadOption, Reason, Skip
from ..curves.track import Track
from ..fitting.requests import Plan
from ..pipeline.in_actions import ActionRun
from ..pipeline.progress import Steps, within
from ..pipeline.run import WatchedJob
from ..tools.adapt_to_rest import AdaptToRest, Refitting, adapted_location, adapted_rotation, adapted_scale
from .comparison import Comparison
from .followers import Followers
from .skeleton import PROPERTY, Skeleton, stored_in, with_stored


def _source_of(options: AdaptToRest) -> Any:
    source = bpy.data.objects.get(options.source) if isinstance(options.source, str) else options.source
    if options.source and getattr(source, "type", "") != "ARMATURE":
        raise BadOption(
            f'source must be an armature object, and "{getattr(source, "name", options.source)}" is none.'
        )
    return source


class _Adaptation:
    """Of one rig. Raises Skip if none of it can be done."""

    def __init__(self, run: ActionRun, rig: Any, old: Skeleton, options: AdaptToRest) -> None:
        self.run, self.rig, self.old, self.options = run, rig, old, options
        self.comparison = Comparison(old, Skeleton.of(rig), options.keep == "BONES")
        self.followers = Followers(rig, self.comparison)
        self.slots = [
            slot for slot in run.usage.slots(rig, active_only=False) if set(run.usage.curves(slot)) - {""}
        ]
        self.bones, self.obstacles = dict[str, Refitting](), dict(self.followers.obstacles())
        for name in self.comparison.matched:
            try:
                self.bones[name] = self.comparison.refitting(name, rig.data.bones[name].use_inherit_rotation)
            except Skip as skip:
                self.obstacles[name] = skip.reason
        self.left: dict[Any, list[str]] = {}  # by slot, and for the rig itself: the paths that were skipped

    def _sites(self, slot: Slot, bone: str) -> list[ActionSite]:
        owner, timing = Owner(self.rig, bone), self.run.usage.slots(self.rig, active_only=False)[slot]
        props = "location", owner.properties(owner.mode)[0], "scale"
        return [ActionSite(owner, slot, prop, timing, self.run.usage) for prop in props]

    def _still_to_do(self, block: Any, name: str) -> list[str] | None:
        """None for all. If it was adapted from this source before, then only what was skipped."""
        mark = stored_in(block).get("adapted", {}).get(name)
        if not mark or mark["from"] != self.old.fingerprint:
            return None
        if mark["to"] != self.comparison.new.fingerprint:
            raise Skip(
                "it was adapted from this source before. Choose one with the rest pose that it had last."
            )
        return mark["left"]

    def _mark(self, block: Any, name: str, left: list[str]) -> None:
        mark = {"from": self.old.fingerprint, "to": self.comparison.new.fingerprint, "left": left}
        marks = stored_in(block).get("adapted", {}) | {name: mark}
        self.run.transaction.set_property(block, PROPERTY, with_stored(block, adapted=marks))

    def _check(self, slot: Slot) -> None:
        for other in self.run.usage.users(slot):
            if other.data != self.rig.data and other.users_scene and slot in self.run.usage.players:
                raise Skip('"{}" plays it too, and has not changed. Give that its own action.', other.name)
        stack = list(layers(self.rig.animation_data)) if self.rig.animation_data else []
        for level, _, kind in (layer for layer in stack if layer[1] == slot):
            if kind != "REPLACE" and level and (self.comparison.keeps_bones or kind != "COMBINE"):
                raise Skip(
                    "its {} layer in the NLA would play otherwise in the new axes. Bake it first.",
                    kind.title(),
                )

    def _unkeyed_values(self, site: ActionSite, nth: int) -> Array:
        """What its unkeyed channels played. Applying a pose has cleared them, but not in the source."""
        is_keyed_elsewhere = any(
            replace(site, slot=slot).is_keyed for slot in self.slots if slot != site.slot
        )
        shows_now = site.is_keyed and site.slot == active_slot(self.rig)
        if is_keyed_elsewhere and not shows_now:
            return no_turn(site.mode)  # what another action has left there is chance
        if not self.comparison.keeps_bones:
            return site.owner.values(site.prop)
        pose = np.array(self.old.bones[site.owner.bone]["pose"][nth])
        return nearest(site.mode, pose, no_turn(site.mode))

    def _as_it_played(self, site: ActionSite, nth: int, clip: Clip) -> Track:
        values = self._unkeyed_values(site, nth)
        if not site.is_keyed:
            return one_pose(site.mode, clip.first, values)
        check_replaceable(site)
        (track := as_played(site, self.run.read(site, clip))).check_keys()
        return track.having(
            curve if len(curve) else replace(curve, rest=rest)
            for curve, rest in zip(track.curves, values, strict=True)
        )

    def _plan(self, site: ActionSite, nth: int, played: list[Track], stored: list[Track]) -> list[Plan]:
        bone, track = self.bones[site.owner.bone], played[nth]
        if nth:
            plan = (adapted_rotation if site.is_rotation else adapted_scale)(track, bone, self.options)
        else:
            plan = adapted_location(played, bone, site.size(), self.options)
        if isinstance(plan, Edit) and (site.is_keyed or self._is_unposed(site, track.values)):
            return [Edit(stored[0])]
        return [plan]

    def _is_unposed(self, site: ActionSite, poses: Array) -> bool:
        size = site.size() if site.mode == LOCATION else 1
        miss = distance(site.mode, poses, rotations_of(site.mode, no_turn(site.mode))) / size
        return bool(miss.max() < 0.1 * self.options.tolerance)

    def _new_poses(self, bone: str, nth: int, played: list[Track]) -> Array:
        frames = np.unique(np.concatenate([frames_played(track) for track in played]))
        old, refitting = [track.rotations_at(frames) for track in played], self.bones[bone]
        return (refitting.locations(*old), refitting.rotations(old[1]), refitting.scales(old[2]))[nth]

    def _skip(self, site: ActionSite, _: Any, reason: str) -> None:
        self.left[site.slot].append(site.path)
        self.run.tally.skip(site, reason)

    def _unmute(self, site: ActionSite, channels: set[int]) -> None:
        """Its keys meant nothing in the new axes, and have made way for what played."""
        if channels and self.run.tally.has_changed(site):
            for channel in channels:
                self.run.transaction.change(site.key, site.fcurves[channel], "mute", False)
            self.run.tally.observe(site, [Observation("muted_removed", *site.extent(), 0.0, len(channels))])

    def _jobs_of(self, sites: list[ActionSite], to_do: list[str] | None, clip: Clip) -> Iterator[WatchedJob]:
        played = [self._as_it_played(site, nth, clip) for nth, site in enumerate(sites)]
        for nth, site in enumerate(sites):
            if to_do is not None and site.path not in to_do:
                if site.is_keyed:
                    self.run.tally.count(site)
                continue
            is_connected = not nth and site.owner.holder.bone.use_connect
            if is_connected or not site.is_keyed:
                poses = self._new_poses(site.owner.bone, nth, played)
                # An unkeyed pose that the skin keeps is converted where it is, and needs no key.
                is_still = length(poses - poses[0]).max() < 0.1 * self.options.tolerance * (
                    1 if nth else site.size()
                )
                if self._is_unposed(site, poses) or (
                    is_still and not is_connected and not self.comparison.keeps_bones
                ):
                    continue
                if is_connected:
                    self._skip(
                        site,
                        None,
                        Reason("it is connected to its parent, and would have to move. Disconnect it first."),
                    )
                    continue
            plan, done = partial(self._plan, site, nth, played), partial(self._unmute, site, site.silenced)
            yield WatchedJob(
                [site], plan, check=check_replaceable, done=done, skipped=partial(self._skip, site)
            )

    def jobs(self, slot: Slot, clip: Clip) -> list[WatchedJob]:
        try:
            self._check(slot)
            to_do, jobs = self._still_to_do(slot.action, str(slot.handle)), list[WatchedJob]()
        except Skip as skip:
            self.run.tally.skip_owner(Owner(self.rig), skip.reason, slot.action.name)
            return []
        self.left[slot] = []
        for name in self.comparison.matched:
            sites = self._sites(slot, name)
            paths = [site.path for site in sites if to_do is None or site.path in to_do]
            if name in self.obstacles:
                self.left[slot] += paths
                continue
            try:
                jobs += self._jobs_of(sites, to_do, clip)
            except Skip as skip:
                self.left[slot] += paths
                self.run.tally.skip_owner(sites[0].owner, skip.reason, slot.action.name)
        return jobs

    def _convert_pose(self, name: str) -> None:
        """As it stands now, keyed or not."""
        owner, bone = Owner(self.rig, name), self.bones[name]
        props = "location", owner.properties(owner.mode)[0], "scale"
        places, turn, scales = map(owner.values, props)
        q = rotations_of(owner.mode, turn)
        poses = (
            bone.locations(places, q, scales),
            nearest(owner.mode, bone.rotations(q), turn),
            bone.scales(scales),
        )
        for prop, old, new in zip(props, (places, turn, scales), poses, strict=True):
            if np.abs(new - old).max() > 1e-6:
                self.run.transaction.change(owner, owner.holder, prop, new.tolist())

    def _adapt_followers(self, names: set[str]) -> None:
        change, tally = self.run.transaction.change, self.run.tally
        if not self.comparison.keeps_bones:
            for name in names.intersection(self.bones):
                self._convert_pose(name)
        for bone, constraint, angle in self.followers.pole_angles():
            if bone.name in names:
                change(self.rig, constraint, "pole_angle", angle)
                tally.note(self.rig.name, bone.name, "pole_turned")
        for item, inverse in self.followers.parent_inverses():
            if item.parent_bone in names:
                change(item, item, "matrix_parent_inverse", Matrix(inverse.tolist()))
                tally.note(item.name, "", "child_kept")

    def steps(self) -> Steps:
        run, to_do = self.run, self._still_to_do(self.rig, "")
        for name in sorted(set(self.old.bones) ^ set(self.comparison.new.bones)):
            run.tally.note(self.rig.name, name, "no_match")
        for name, reason in self.obstacles.items():
            run.tally.skip_owner(Owner(self.rig, name), reason, "")
        slots = [slot for slot in self.slots if run.actions is None or slot.action in run.actions]
        clips = (next(run.clips_of(self._sites(slot, self.comparison.matched[0]))) for slot in slots)
        works = ((clip, self.jobs(slot, clip)) for slot, clip in zip(slots, clips, strict=True))
        yield from run.work(works, 2 * len(slots) * len(self.comparison.matched))
        if all(map(self.followers.is_unchanged, self.comparison.matched)) and self.comparison.scale == 1:
            return  # with no mark, for this rest pose may be the source of the next edit
        for slot, left in self.left.items():
            if not slot.action.library:
                self._mark(slot.action, str(slot.handle), left)
        if not self.rig.library:
            self._adapt_followers(
                set(self.comparison.matched if to_do is None else to_do) - set(self.obstacles)
            )
            self._mark(self.rig, "", [name for name in self.obstacles if to_do is None or name in to_do])


def adapt_rigs(run: ActionRun, options: AdaptToRest) -> Steps:
    source = _source_of(options)
    rigs = [
        item for item in dict.fromkeys(owner.object for owner in run.owners) if item.pose and item != source
    ]
    if source:
        run.usage.leave_out(source)
    for nth, rig in enumerate(rigs):
        try:
            if not (old := Skeleton.of(source) if source else Skeleton.remembered(rig)):
                raise Skip("its old rest pose was not remembered. Append a copy that has it, as the source.")
            yield from within(
                nth / len(rigs), (nth + 1) / len(rigs), _Adaptation(run, rig, old, options).steps()
            )
        except Skip as skip:
            run.tally.skip_owner(Owner(rig), skip.reason, "")
