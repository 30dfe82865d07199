"""What an object's NLA plays, when, and where it blends one slot with another."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import bpy
import numpy as np

from ..core.arrays import Array
from ..curves.scene_timing import Play, Timing
from .versions import Slot, slot_of, slot_set_aside

_MOST_PLAYS = 1000  # for one strip
_MOMENTS = 7  # looked at in each blend
KEEPING_VALUES = ("REPLACE", "COMBINE")  # the blend types that play a channel as it is, with nothing below


def _plays(strip: Any) -> Iterator[Play]:
    if strip.use_animated_time and (curve := strip.fcurves.find("strip_time")):
        frames = np.unique(np.linspace(strip.frame_start, strip.frame_end, _MOST_PLAYS).round()).tolist()
        for (a, b), (at_a, at_b) in zip(pairwise(frames), pairwise(map(curve.evaluate, frames)), strict=True):
            if at_a != at_b:
                yield Play(a, b, (b - a) / (at_b - at_a), a - at_a * (b - a) / (at_b - at_a))
        return
    length = max(strip.action_frame_end - strip.action_frame_start, 1e-3) * strip.scale
    for repeat in range(min(max(math.ceil(strip.repeat - 1e-4), 1), _MOST_PLAYS)):
        start = strip.frame_start + repeat * length
        end = min(start + length, strip.frame_end)
        if strip.use_reverse:
            yield Play(start, end, -strip.scale, start + strip.scale * strip.action_frame_end)
        else:
            yield Play(start, end, strip.scale, start - strip.scale * strip.action_frame_start)


def _with_warps(strips: Iterable[Any], is_warped: bool = False) -> Iterator[tuple[Any, bool]]:
    """Each strip that has an action, and whether it or a meta strip around it bends its time."""
    for strip in strips:
        if strip.type == "META":
            bends = strip.use_animated_time or strip.use_reverse or abs(strip.repeat - 1) > 1e-4
            yield from _with_warps(strip.strips, is_warped or bends)
        elif strip.action:
            yield strip, is_warped or strip.use_animated_time


def timings(animation: Any) -> dict[Slot, Timing]:
    """Of the active slot, which comes first, and of those in strips. Muted ones count if no other does."""
    strips: dict[Any, dict[bool, list[tuple[Any, bool]]]] = defaultdict(lambda: defaultdict(list))
    for track in animation.nla_tracks:
        for strip, is_warped in _with_warps(track.strips):
            strips[slot_of(strip)][track.mute or strip.mute].append((strip, is_warped))
    found = {}
    for slot, by_muting in strips.items():
        own = by_muting[False] or by_muting[True]
        plays = sorted({play for strip, _ in own for play in _plays(strip)}, key=lambda play: play.start)
        found[slot] = Timing(tuple(plays) or Timing().plays, any(is_warped for _, is_warped in own))
    active, first = slot_of(animation), {}
    if active:
        # In tweak mode, the editors show the action as its strip plays it, past the strip's ends too.
        start, later = (animation.nla_tweak_strip_time_to_scene(frame) for frame in (0, 4096))
        in_strips = found.pop(active, Timing()) if animation.use_tweak_mode else Timing()
        is_plain = len(in_strips.plays) == 1 and not in_strips.is_warped
        first[active] = Timing.steady((later - start) / 4096, start) if is_plain else in_strips
    if aside := slot_set_aside(animation):
        first.setdefault(aside, Timing())
    render = bpy.context.scene.render if bpy.context.scene else None
    stretch = render.frame_map_new / render.frame_map_old if render else 1
    return {slot: timing.stretched(stretch) for slot, timing in (first | found | first).items()}


def flattened(strips: Iterable[Any]) -> Iterator[Any]:
    for strip in strips:
        yield from flattened(strip.strips) if strip.type == "META" else [strip]


def _action_frame(strip: Any, frame: float) -> float:
    frame = min(max(frame, strip.frame_start), strip.frame_end - 1e-3)
    passed = (
        (frame - strip.frame_start)
        / strip.scale
        % max(strip.action_frame_end - strip.action_frame_start, 1e-3)
    )
    return strip.action_frame_end - passed if strip.use_reverse else strip.action_frame_start + passed


def _inside(start: float, end: float) -> Array:
    return np.linspace(start, end, _MOMENTS + 2)[1:-1] if end > start else np.empty(0)


def _partial_frames(strip: Any) -> Array:
    """Scene frames at which the strip has some influence but not all."""
    start, end = strip.frame_start, strip.frame_end
    if not strip.use_animated_influence:
        return np.append(_inside(start, start + strip.blend_in), _inside(end - strip.blend_out, end))
    curve = strip.fcurves.find("influence")
    if not curve or (len(curve.keyframe_points) < 2 and 0 < strip.influence < 1):
        return _inside(start, end)
    keys = np.clip([start, *(key.co[0] for key in curve.keyframe_points), end], start, end)
    frames = np.concatenate([_inside(a, b) for a, b in pairwise(keys)])
    return frames[[1e-3 < curve.evaluate(frame) < 1 - 1e-3 for frame in frames]]


def _playing(strips: list[Any], frame: float) -> Any:
    """The strip of one NLA track that plays or holds at a frame."""
    started = [strip for strip in strips if strip.frame_start <= frame]
    if not started:
        return strips[0] if strips and strips[0].extrapolation == "HOLD" else None
    last = started[-1]
    holds = last.extrapolation != "NOTHING" and (last.use_animated_influence or not last.blend_out)
    return last if frame <= last.frame_end or holds else None


def _tracks(animation: Any) -> list[list[Any]]:
    """The strips that play, track by track from the bottom."""
    tracks = list(animation.nla_tracks) if animation.use_nla else []
    tracks = [track for track in tracks if track.is_solo] or [track for track in tracks if not track.mute]
    return [[strip for strip in flattened(track.strips) if not strip.mute] for track in tracks]


def _on_top(animation: Any) -> Slot | None:
    return slot_set_aside(animation) if animation.use_tweak_mode else slot_of(animation)


@dataclass(frozen=True)
class Moment:
    """A slot's frame, blended with the first of `below` to have the same curves, or with no turn."""

    slot: Slot
    frame: float
    below: list[tuple[Slot, float]]
    is_transition: bool = (
        False  # from the first of `below`, which is then blended even if the slot has no curves
    )


def blend_moments(animation: Any) -> Iterator[Moment]:
    tracks = _tracks(animation)

    def below(level: int, frame: float, blend_type: str) -> list[tuple[Slot, float]]:
        strips = (_playing(track, frame) for track in reversed(tracks[:level]) if blend_type == "REPLACE")
        return [(slot, _action_frame(strip, frame)) for strip in strips if strip and (slot := slot_of(strip))]

    for level, strips in enumerate(tracks):
        for before, strip, after in zip([None, *strips], strips, [*strips[1:], None], strict=False):
            if strip.type == "TRANSITION" and before and after:
                if (old := slot_of(before)) and (new := slot_of(after)):
                    leaving = [(old, _action_frame(before, before.frame_end))]
                    leaving += below(level, strip.frame_start, after.blend_type)
                    yield Moment(new, _action_frame(after, after.frame_start), leaving, is_transition=True)
            elif (slot := slot_of(strip)) and strip.blend_type in KEEPING_VALUES:
                for frame in _partial_frames(strip):
                    yield Moment(slot, _action_frame(strip, frame), below(level, frame, strip.blend_type))
    slot, blend_type = _on_top(animation), animation.action_blend_type
    # With no strip to play, Blender ignores the influence.
    if slot and any(tracks) and 0 < animation.action_influence < 1 and blend_type in KEEPING_VALUES:
        start, end = slot.action.frame_range
        for frame in _inside(start - 0.5, end + 0.5):
            yield Moment(slot, frame, below(len(tracks), frame, blend_type))


def mixing_frames(animation: Any) -> Array:
    """Some scene frames in each strip that plays, and more where strips are blended."""
    frames = [np.empty(0)]
    for strip in (strip for strips in _tracks(animation) for strip in strips):
        inside = _inside(strip.frame_start, strip.frame_end)
        is_mixed = strip.type == "TRANSITION" or strip.blend_type != "REPLACE"
        frames += [inside if is_mixed else inside[3:4], _partial_frames(strip)]
    return np.concatenate(frames)


def plays_throughout(animation: Any, slot: Slot) -> bool:
    """Whether the slot has its full influence on every frame."""
    tracks = _tracks(animation)
    if not any(tracks):
        return True
    is_on_top = slot == _on_top(animation) and animation.action_blend_type in KEEPING_VALUES
    if is_on_top and animation.action_influence == 1 and animation.action_extrapolation == "HOLD":
        return True

    def holds(strip: Any) -> bool:
        fades = strip.blend_in or strip.blend_out or strip.use_animated_influence
        is_whole = not fades and strip.blend_type in KEEPING_VALUES and strip.extrapolation != "NOTHING"
        return is_whole and slot_of(strip) == slot

    return any(strips and strips[0].extrapolation == "HOLD" and all(map(holds, strips)) for strips in tracks)


def layers(animation: Any) -> Iterator[tuple[int, Slot, str]]:
    """The level, slot and blend type of all that plays."""
    tracks = _tracks(animation)
    for level, strips in enumerate(tracks):
        yield from ((level, slot, strip.blend_type) for strip in strips if (slot := slot_of(strip)))
    if slot := _on_top(animation):
        yield len(tracks), slot, animation.action_blend_type
