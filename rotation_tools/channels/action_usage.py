"""Which objects play which clips, in the whole file."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from statistics import median
from typing import Any

import bpy

from ..curves.scene_timing import Timing
from .nla import flattened, timings
from .owners import CurveIndex, indexed
from .versions import Clip, active_clip, clip_of, clips_in


def _may_have_action_constraints() -> bool:
    """Looking through all of a rig's constraints is slow, so count the actions' users first."""
    users = sum(action.users - action.use_fake_user for action in bpy.data.actions)
    for animation in filter(None, (item.animation_data for item in bpy.data.objects)):
        strips = (strip for track in animation.nla_tracks for strip in flattened(track.strips))
        users -= sum(bool(each.action) for each in (animation, *strips))
    return users != 0


def _uses(item: Any, with_constraints: bool) -> dict[Clip, Timing]:
    """The clips that an object plays, the active one first."""
    clips = timings(item.animation_data) if item.animation_data else {}
    for holder in (item, *(item.pose.bones if item.pose else ())) if with_constraints else ():
        for each in holder.constraints:
            if each.type == "ACTION" and (clip := clip_of(each)):
                clips.setdefault(clip, Timing())
    return clips


class ActionUsage:
    """Each answer is worked out when it is first needed. Make a new one after curves come or go."""

    def __init__(self) -> None:
        self._indices: dict[Clip, CurveIndex] = {}
        self._drivers: dict[Any, CurveIndex] = {}
        self._lengths: dict[Any, float] = {}

    def curves(self, clip: Clip) -> CurveIndex:
        if clip not in self._indices:
            self._indices[clip] = indexed(clip.fcurves)
        return self._indices[clip]

    def drivers(self, item: Any) -> CurveIndex:
        if item not in self._drivers:
            drivers = item.animation_data.drivers if item.animation_data else ()
            self._drivers[item] = indexed(driver for driver in drivers if not driver.mute)
        return self._drivers[item]

    def bone_length(self, item: Any) -> float:
        """The median of an armature's."""
        if item not in self._lengths:
            self._lengths[item] = median(bone.length for bone in item.data.bones)
        return self._lengths[item]

    @cached_property
    def has_records(self) -> bool:
        """Whether any action had a record of our keys when this was first asked."""
        return any(action.get("rotation_tools") is not None for action in bpy.data.actions)

    @cached_property
    def assigned(self) -> dict[Any, dict[Clip, Timing]]:
        """For each object, the clips that it plays, and when."""
        with_constraints = _may_have_action_constraints()
        return {item: clips for item in bpy.data.objects if (clips := _uses(item, with_constraints))}

    @cached_property
    def players(self) -> dict[Clip, list[Any]]:
        players = defaultdict(list)
        for item, clips in self.assigned.items():
            for clip in clips:
                players[clip].append(item)
        return dict(players)

    @cached_property
    def unassigned(self) -> dict[Clip, list[Any]]:
        """The clips that nothing plays, each with the objects that it belongs to."""
        clips = (clip for action in bpy.data.actions for clip in clips_in(action) if clip not in self.players)
        return {clip: self._claimants(clip) for clip in clips if clip.is_for_objects and self.curves(clip)}

    @cached_property
    def _claims(self) -> dict[Any, list[Clip]]:
        claims = defaultdict(list)
        for clip, items in self.unassigned.items():
            for item in items:
                claims[item].append(clip)
        return claims

    def _claimants(self, clip: Clip) -> list[Any]:
        """The rigs that have most of the clip's bones, or else the object that it is named after."""
        siblings = clips_in(clip.action)
        taken = {item for sibling in siblings for item in self.players.get(sibling, ())}
        names = clip.slot_name, clip.action.name.rpartition("Action")[0]
        named = [item for name in names if (item := bpy.data.objects.get(name)) and item not in taken]
        if bones := set(self.curves(clip)) - {""}:
            rigs: Iterator[Any] = (item for item in bpy.data.objects if item.pose and item not in taken)
            counts = {rig: len(bones.intersection(rig.pose.bones.keys())) for rig in rigs}
            enough = max([len(bones) / 2, *counts.values()])
            best = [rig for rig, count in counts.items() if count >= enough]
            return [rig for rig in named if rig in best][:1] or best
        animated = [item for item in bpy.data.objects if item.animation_data] if not named else []
        return named[:1] or (animated if len(animated) == len(siblings) == 1 else [])

    def users(self, clip: Clip) -> list[Any]:
        return self.players.get(clip) or self.unassigned.get(clip, [])

    def clips(self, item: Any, active_only: bool) -> dict[Clip, Timing]:
        clips = self.assigned.get(item, {})
        if active_only:
            active = active_clip(item)
            return {active: clips[active]} if active and active in clips else {}
        return clips | dict.fromkeys(self._claims.get(item, ()), Timing())
