"""Holding a tool to the frames that were chosen, whether or not it has looked at them."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..curves.curve import SAME_FRAME, merged
from ..curves.edit import Edit
from ..curves.modes import distance
from ..curves.skip import Skip
from ..curves.track import Track, Window
from ..fitting.writer import finish
from ..tools.changed_motion import refit_in
from ..tools.findings import FLIPS

_SAME_MOTION = 1e-4
_TOLERANCE = float(np.radians(0.05))  # of the keys that take the place of a tool's


def _may_change(old: Track, edit: Edit, frames: Array) -> Array:
    """The window's frames. A flip that reaches into it is mended whole, and a selected key has two sides."""
    spans = old.window.spans
    if old.window.by_selection:
        keys = np.concatenate([[-np.inf], old.frames, [np.inf]])
        before, after = keys.searchsorted(spans[:, 0]) - 1, keys.searchsorted(spans[:, 1], side="right")
        spans = keys.take(np.column_stack([before, after]), mode="clip")
    allowed = Window(spans).holds(frames, frames)
    for seen in edit.observations:
        if seen.kind in FLIPS:
            allowed |= (frames > seen.frame) & (frames < seen.last_frame)
    return allowed


def _strays(old: Track, edit: Edit) -> bool:
    new, (first, last) = edit.track, old.ends
    if not old.window.may_lengthen and max(first - new.frames[0], new.frames[-1] - last) > SAME_FRAME:
        return True
    frames = merged(old.frames, np.arange(np.ceil(first), last + SAME_FRAME))
    frames = frames[~_may_change(old, edit, frames)]
    errors = distance(old.mode, old.rotations_at(frames), new.rotations_at(frames))
    return bool(errors.max(initial=0) > _SAME_MOTION)


def confined(old: Track, edit: Edit) -> Edit:
    """The edit, or else its motion within the track's window alone, with a frame to get in and out."""
    if old.window.is_everything or edit.track is old or not _strays(old, edit):
        return edit
    inner = old.keyable_spans
    inner = inner[(inner[:, 1] >= old.ends[0]) & (inner[:, 0] <= old.ends[1])].clip(*old.ends)
    if not len(inner):
        return Edit(old)
    outer = np.column_stack([np.ceil(inner[:, 0] - 1), np.floor(inner[:, 1] + 1)]).clip(*old.ends)
    outer[1:, 0] = np.maximum(outer[1:, 0], outer[:-1, 1])

    def motion(times: Array) -> Array:
        inside = Window(inner).holds(times, times)[:, None]
        return np.where(inside, edit.track.rotations_at(times), old.rotations_at(times))

    (refitted,) = finish([refit_in(old, motion, outer, np.append(inner, outer), _TOLERANCE, 1, ())])
    if isinstance(refitted, Skip):
        raise refitted
    return replace(refitted, error=edit.error + refitted.error, observations=edit.observations)
