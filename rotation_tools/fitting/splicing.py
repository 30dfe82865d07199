"""Putting fitted keys into a track's curves, in place of what was there."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, gaps
from ..curves.curve import (
    DEFAULTS,
    HANDLE_TYPES,
    POINTS,
    SAME_FRAME,
    Curve,
    Fields,
    Handle,
    Interpolation,
    KeyType,
    among,
    is_aligned,
    match,
    merged,
    segment_of,
)
from ..curves.modes import nearest
from ..curves.playback import is_still
from ..curves.splitting import split
from ..curves.tables import Row, table_of
from ..curves.track import Track, Window
from .cubics import Samples
from .key_search import Keys
from .requests import Request


@dataclass(frozen=True)
class Knots:
    """Fitted keys. Slopes (knots, channels) are NaN on a side whose segment stays as it is."""

    frames: Array
    values: Array
    interpolations: Array
    left: Array
    right: Array

    @classmethod
    def of(cls, samples: Samples, keys: Keys, replaced: Array) -> "Knots":
        """The keys of one stretch at the ends of the `replaced` segments."""
        left, right = np.full((2, len(keys.at), samples.values.shape[1]), np.nan)
        left[1:][replaced], right[:-1][replaced] = keys.arriving[replaced], keys.leaving[replaced]
        used = np.concatenate([replaced, [len(keys.at) == 1]]) | np.concatenate([[False], replaced])
        kinds = np.concatenate([keys.interpolations, [Interpolation.BEZIER]]).astype(np.uint8)
        at = keys.at[used]
        return cls(samples.times[at], samples.values[at], kinds[used], left[used], right[used])

    @classmethod
    def joined(cls, parts: list["Knots"]) -> "Knots":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def replaces(self) -> Array:
        """Whether the segment after each knot is a fitted one."""
        return ~np.isnan(self.right[:, 0])


def _outer_slopes(request: Request, knots: Knots) -> Array:
    """The slopes of linear extrapolation before the first knot and after the last."""
    slopes = []
    for end, way in ((0, -1), (-1, 1)):
        rotations = request.goal.beyond(knots.frames[end] + way * np.array([0.05, 0.15]))
        near, far = nearest(request.base.mode, rotations, knots.values[end])
        if request.base.mode == "QUATERNION":
            # Extrapolation is a line in the channels, not on the unit sphere.
            near, far = _on_line(knots.values[end], near, far)
        slopes.append(way * (far - near) / 0.1)
    return np.where(np.abs(slopes) < 1e-9, 0, slopes)


def _on_line(key: Array, near: Array, far: Array) -> tuple[Array, Array]:
    """Scale `near` and `far` so that they lie 1 and 3 equal steps from `key` on one line."""
    if np.abs(near - far).max() < 1e-9:
        return near, near
    (a, b), *_ = np.linalg.lstsq(np.column_stack([3 * near, -far]), 2 * key, rcond=None)
    return a * near, b * far


def _alike(curves: tuple[Curve, ...]) -> list[list[int]]:
    """The channels, in groups whose keys have the same frames and interpolations."""
    groups: dict[bytes, list[int]] = {}
    for channel, curve in enumerate(curves):
        groups.setdefault(curve.frames.tobytes() + curve["interpolation"].tobytes(), []).append(channel)
    return list(groups.values())


def _laid_out(curves: list[Curve], knots: Knots, types: Array) -> tuple[Fields, Array]:
    """The keys of alike curves, less those in replaced segments and with the knots, and the knots' indices.

    Fields have the shape (channels, keys, ...). `types` (knots,) are for keys that a curve did not have.
    """
    old_frames = curves[0].frames
    segment = segment_of(knots.frames, old_frames + SAME_FRAME)
    frames = merged(knots.frames, old_frames[~np.concatenate([knots.replaces, [False]])[segment]])
    index, is_old = match(old_frames, frames)
    at = match(frames, knots.frames)[0]

    def gathered(name: str) -> Array:
        field = table_of(curves)[name].take(index, axis=1)
        if name not in POINTS:
            field[:, ~is_old] = DEFAULTS[name]
        return field

    fields = Fields(gathered)
    fields["interpolation"][:, at[knots.replaces]] = knots.interpolations[knots.replaces]
    typed = ~is_old[at] | (types == KeyType.GENERATED)
    fields["type"][:, at[typed]] = types[typed]
    return fields, at


def _handle_slopes(
    kinds: Array, at: Array, left: Array, right: Array, outer: Array | None
) -> tuple[Array, Array]:
    """A handle that shapes nothing continues the other one, unless the curve runs on at `outer` slopes."""
    is_first, is_last = at == 0, at == len(kinds) - 1
    left = np.where(is_first | (kinds[at - 1] == Interpolation.CONSTANT), right, left)
    right = np.where(is_last | (kinds[at] == Interpolation.CONSTANT), left, right)
    if outer is None:
        return left, right
    return np.where(is_first, outer[0, :, None], left), np.where(is_last, outer[1, :, None], right)


def _place_handles(fields: Fields, at: Array, left: Array, right: Array) -> None:
    """Give the keys `at` handles of these slopes (channels, knots), a third of the way to the next keys."""
    frames, values = fields["co"][0, :, 0].astype(np.float64), fields["co"][..., 1].take(at, axis=1)
    spans = gaps(frames) if len(frames) > 1 else np.full(1, 3.0)
    thirds = np.concatenate([spans[:1], spans, spans[-1:]]) / 3
    for side, slopes, reach in (("handle_left", left, -thirds[at]), ("handle_right", right, thirds[at + 1])):
        # The slope has to hold for the frame that float32 makes of it.
        tips = (frames[at] + reach).astype(np.float32)
        heights = values + slopes * (tips - frames[at])
        for handles, own in zip(fields[side], heights, strict=True):
            is_new = ~np.isnan(own)
            handles[at[is_new], 0], handles[at[is_new], 1] = tips[is_new], own[is_new]


def _give_handle_types(fields: Fields, at: Array, is_half_old: Array, runs_on: bool) -> None:
    """Aligned or free where a handle shapes the motion. Else automatic, unless it is an old segment's."""
    is_curved = fields["interpolation"][0] == Interpolation.BEZIER
    is_first, is_last = at == 0, at == len(is_curved) - 1
    shapes = np.where(is_first, runs_on, is_curved[at - 1]) | np.where(is_last, runs_on, is_curved[at])
    shaping, idle = at[shapes], at[~shapes & ~is_half_old]
    in_line = is_aligned(Curve({name: fields[name].take(shaping, axis=1).reshape(-1, 2) for name in POINTS}))
    types = np.where(in_line.reshape(len(fields["co"]), -1), Handle.ALIGNED, Handle.FREE)
    for name in HANDLE_TYPES:
        fields[name][:, shaping], fields[name][:, idle] = types, Handle.AUTO_CLAMPED


def _spliced(curves: tuple[Curve, ...], knots: Knots, types: Array, outer: Array | None) -> list[Curve]:
    # A segment that stays has to end on a key in every channel.
    edges = knots.frames[np.isnan(knots.left[:, 0]) | np.isnan(knots.right[:, 0])]
    had_keys = [curve.frames for curve in curves]
    curves = tuple(split(curve, edges) for curve in curves)
    result = list(curves)
    for channels in _alike(curves):
        fields, at = _laid_out([curves[channel] for channel in channels], knots, types)
        fields["co"][:, at, 0], fields["co"][:, at, 1] = knots.frames, knots.values.T[channels]
        if outer is not None and at[-1] == fields["co"].shape[1] - 1:
            fields["interpolation"][:, -1] = Interpolation.BEZIER
        slopes = knots.left.T[channels], knots.right.T[channels]
        left, right = _handle_slopes(
            fields["interpolation"][0], at, *slopes, None if outer is None else outer[:, channels]
        )
        _place_handles(fields, at, left, right)
        _give_handle_types(fields, at, np.isnan(left[0]) != np.isnan(right[0]), outer is not None)
        for row, channel in enumerate(channels):
            if len(curves[channel]) > len(had_keys[channel]):
                added = ~among(knots.frames, had_keys[channel])
                fields["type"][row, at[added]] = types[added]
            result[channel] = curves[channel].with_keys(Row(fields, row))
    return result


def splice(request: Request, base: Track, knots: Knots) -> Track:
    """`base` is the request's, with keys on the edges of its spans."""
    if not len(knots.frames):
        return request.base
    poses = request.layout.poses
    old, keyed = match(request.base.frames, knots.frames)
    added = ~keyed & ~among(knots.frames, poses) & (len(poses) > 0)
    new_types = np.where(added, KeyType.GENERATED, KeyType.KEYFRAME)
    types = np.where(keyed, request.base.largest("type")[old], new_types)
    outer = _outer_slopes(request, knots) if request.base.extrapolates else None

    curves = _spliced(base.curves, knots, types, outer)
    for channel, curve in enumerate(curves):
        if outer is not None and outer[:, channel].any():
            curve = replace(curve, extrapolates=True)
        if request.base.cycles and not is_still(curve):
            curve = replace(curve, cycles=request.base.cycles)
        curves[channel] = curve
    added &= ~Window(request.layout.essential).holds(knots.frames, knots.frames)
    remaining = base.inbetweens[among(base.inbetweens, curves[0].frames)]
    return replace(base, curves=tuple(curves), inbetweens=merged(remaining, knots.frames[added]))
