"""What an object's NLA plays, when, and where it blends one clip with another."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..curves.timing import Timing
from .versions import Clip, clip_of, clip_set_aside

_MOMENTS = 7  # looked at in each blend


def timing_of_strip(strip: Any) -> Timing:
    if strip.use_reverse:
        return Timing(-strip.scale, strip.frame_end + strip.scale * strip.action_frame_start)
    return Timing(strip.scale, strip.frame_start - strip.scale * strip.action_frame_start)


def timing_of_active(animation: Any) -> Timing:
    """As the editors show the active action, which in tweak mode is as its strip plays it."""
    start, later = (animation.nla_tweak_strip_time_to_scene(frame) for frame in (0, 4096))
    return Timing((later - start) / 4096, start)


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


def _on_top(animation: Any) -> Clip | None:
    return clip_set_aside(animation) if animation.use_tweak_mode else clip_of(animation)


@dataclass(frozen=True)
class Moment:
    """A clip's frame, blended with the first of `below` to have the same curves, or with no turn."""

    clip: Clip
    frame: float
    below: list[tuple[Clip, float]]


def blend_moments(animation: Any) -> Iterator[Moment]:
    tracks = _tracks(animation)

    def below(level: int, frame: float, blend_type: str) -> list[tuple[Clip, float]]:
        strips = (_playing(track, frame) for track in reversed(tracks[:level]) if blend_type == "REPLACE")
        return [(clip, _action_frame(strip, frame)) for strip in strips if strip and (clip := clip_of(strip))]

    for level, strips in enumerate(tracks):
        for before, strip, after in zip([None, *strips], strips, [*strips[1:], None], strict=False):
            if strip.type == "TRANSITION" and before and after:
                if (old := clip_of(before)) and (new := clip_of(after)):
                    leaving = [(old, _action_frame(before, before.frame_end))]
                    yield Moment(new, _action_frame(after, after.frame_start), leaving)
            elif (clip := clip_of(strip)) and strip.blend_type in ("REPLACE", "COMBINE"):
                for frame in _partial_frames(strip):
                    yield Moment(clip, _action_frame(strip, frame), below(level, frame, strip.blend_type))
    clip, blend_type = _on_top(animation), animation.action_blend_type
    if clip and 0 < animation.action_influence < 1 and blend_type in ("REPLACE", "COMBINE"):
        start, end = clip.action.frame_range
        for frame in _inside(start - 0.5, end + 0.5):
            yield Moment(clip, frame, below(len(tracks), frame, blend_type))


def layers(animation: Any) -> Iterator[tuple[int, Clip, str]]:
    """The level, clip and blend type of all that plays."""
    tracks = _tracks(animation)
    for level, strips in enumerate(tracks):
        yield from ((level, clip, strip.blend_type) for strip in strips if (clip := clip_of(strip)))
    if clip := _on_top(animation):
        yield len(tracks), clip, animation.action_blend_type
