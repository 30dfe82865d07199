"""The animator's own keys beside the curves made from them: giving them back, and keeping them up."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.segments import SAME_POSE
from ..curves.curve import (
    DEFAULTS,
    HANDLE_TYPES,
    POINTS,
    SELECTION,
    Curve,
    Handle,
    among,
    is_automatic,
    match,
)
from ..curves.edit import Edit
from ..curves.modes import angle_channels, distance, rotations_of
from ..curves.splitting import split
from ..curves.track import Track, Window, spans_of
from ..faults.flip_mending import mend
from ..faults.spins import is_spin
from .ease import ease_of, has_room, keys_with_ease


def _with_own_shape(curve: Curve, own: Curve, spans: Window) -> Curve:
    """Give the segments within `spans` the interpolation and handles of `own`. Poses keep their values."""
    if not len(curve):
        return curve
    inside = spans.holds(curve.frames[:-1], curve.frames[1:])
    shaping = {"handle_left": np.append(False, inside), "handle_right": np.append(inside, False)}
    touched = shaping["handle_left"] | shaping["handle_right"]
    index, is_own = match(own.frames, curve.frames)
    fields = {name: curve[name].copy() for name in (*POINTS[1:], *HANDLE_TYPES, "interpolation", "type")}
    for name in HANDLE_TYPES:
        fields[name][touched] = Handle.AUTO_CLAMPED
    for name in (*HANDLE_TYPES, "type"):
        fields[name][touched & is_own] = own[name][index[touched & is_own]]
    for side, keys in shaping.items():
        keys = keys & is_own
        fields[side][keys] = curve["co"][keys] + (own[side] - own["co"])[index[keys]]
    keys = shaping["handle_right"] & is_own
    fields["interpolation"][keys] = own["interpolation"][index[keys]]
    return curve.having(**fields)


def with_own_shapes(track: Track, spans: Array) -> Track:
    """The track with the animator's handles in `spans`. Other keys get automatic ones there."""
    if track.own is None:
        return track
    pairs = zip(track.curves, track.own, strict=True)
    return track.having(_with_own_shape(curve, own, Window(spans)) for curve, own in pairs)


def unspun(poses: Track, spins: Array) -> Track:
    """A fit can leave Euler angles over a half turn apart, near gimbal lock, where no spin was meant."""
    if not len(angle_channels(poses.mode)) or not (is_spin(poses) & ~spins).any():
        return poses
    meant = Window(spans_of(poses.frames, spins))
    return mend(poses, lambda starts, ends: ~meant.holds(starts, ends), keep_spins=False)[0]


def _keyed_like(source: Track, new: Track, same_mode: bool) -> tuple[Curve, ...]:
    """The poses of `new` as the animator would have keyed them, with the ease of the poses in `source`."""
    frames, is_pose = new.pose_frames, ~among(new.frames, new.inbetweens)
    was_keyed = among(frames, source.frames)
    source = source.having(split(curve, frames) for curve in source.curves)
    channels = keys_with_ease(frames, new.values[is_pose], ease_of(source))
    shared = {name: new.largest(name)[is_pose] for name in ("type", *SELECTION)}
    for name in HANDLE_TYPES:
        types = source.table(name)
        automatic = is_automatic(types).all(axis=0) | (same_mode & ~was_keyed)
        kinds = np.where(was_keyed, types.max(axis=0), DEFAULTS[name])
        shared[name] = np.where(automatic, kinds, channels[0][name])
    curves = (curve.with_keys(fields | shared) for curve, fields in zip(new.curves, channels, strict=True))
    poses = unspun(Track(new.mode, tuple(curves)), is_spin(source))
    return tuple(own if len(curve) else curve for own, curve in zip(poses.curves, new.curves, strict=True))


def _keeping(made: Curve, own: Curve, frames: Array) -> Curve:
    """`made`, with the keys of `own` as they are on `frames`."""
    index, found = match(own.frames, made.frames)
    kept = found & among(made.frames, frames)
    if not kept.any():
        return made
    fields = {name: made[name].copy() for name in (*POINTS, *DEFAULTS)}
    for name, field in fields.items():
        field[kept] = own[name][index[kept]]
    return made.with_keys(fields)


def followed(old: Track, edit: Edit) -> Edit:
    """The edit of a tool that changes the curves, with the animator's keys changed to go with them."""
    new = edit.track
    made_from_poses = old.own is not None or len(new.inbetweens) or (edit.refitted and has_room(old).any())
    if new is old or not made_from_poses or (new.own is not None and new.mode != old.mode):
        return edit
    source, frames, same_mode = old.poses, new.pose_frames, old.mode == new.mode
    if not among(source.frames, frames).all():
        # Poses were thinned out, so the keys that are left are the animator's as they stand.
        return replace(edit, track=replace(new, inbetweens=np.empty(0), own=None))
    if not same_mode and old.own is None and not len(new.inbetweens) and not is_spin(new).any():
        return edit  # the same motion on the same frames, so its handles have the animator's ease
    if not same_mode:
        return replace(edit, track=replace(new, own=_keyed_like(source, new, same_mode)))
    before, after = (rotations_of(new.mode, track.values_at(frames)) for track in (old, new))
    unmoved = distance(new.mode, before, after) < SAME_POSE
    own = source.curves
    if not unmoved.all() or len(frames) > len(source.frames):
        made = _keyed_like(source, new, same_mode)
        own = tuple(_keeping(*pair, frames[unmoved]) for pair in zip(made, own, strict=True))
    return replace(edit, track=replace(new, own=own))
