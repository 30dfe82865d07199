"""Putting fitted keys into a track's curves, in place of what was there."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..curves.curve import (
    HANDLE_TYPES,
    Curve,
    Handle,
    Interpolation,
    KeyType,
    among,
    is_aligned,
    match,
    merged,
    points,
)
from ..curves.modes import nearest
from ..curves.playback import is_still
from ..curves.splitting import split
from ..curves.track import Track, Window
from .cubics import Rank, Samples
from .key_search import Keys
from .requests import Refit


@dataclass(frozen=True)
class _Knots:
    """The fitted keys of a whole track. Slopes are NaN on a side whose segment stays as it is."""

    frames: Array
    values: Array
    interpolations: Array
    left: Array
    right: Array

    @classmethod
    def gather(cls, refit: Refit, stretches: list[Samples], fitted: list[Keys]) -> "_Knots":
        parts = []
        for samples, keys in zip(stretches, fitted, strict=True):
            replaced = np.ones(len(keys.fits), dtype=bool)
            if refit.thinning:
                merges = np.diff(np.cumsum(samples.ranks >= Rank.CANDIDATE)[keys.at]) > 1
                replaced = merges | (keys.fits & (refit.thinning == "ALIGNED"))
                replaced &= keys.interpolations != Interpolation.CONSTANT
            none = np.full((1, samples.values.shape[1]), np.nan)
            part = (
                samples.times[keys.at],
                samples.values[keys.at],
                np.append(keys.interpolations, np.uint8(Interpolation.BEZIER)),
                np.vstack([none, np.where(replaced[:, None], keys.arriving, np.nan)]),
                np.vstack([np.where(replaced[:, None], keys.leaving, np.nan), none]),
            )
            used = np.append(replaced, len(keys.at) == 1) | np.append(False, replaced)
            parts.append([column[used] for column in part])
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def replaces(self) -> Array:
        """Whether the segment after each knot is a fitted one."""
        return ~np.isnan(self.right[:, 0])


def _outer_slopes(refit: Refit, knots: _Knots) -> Array:
    """The slopes of linear extrapolation before the first knot and after the last."""
    slopes = []
    for end, way in ((0, -1), (-1, 1)):
        rotations = refit.beyond(knots.frames[end] + way * np.array([0.05, 0.15]))
        near, far = nearest(refit.base.mode, rotations, knots.values[end])
        if refit.base.mode == "QUATERNION":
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


def _with_handles(curve: Curve, keys: Array, left: Array, right: Array, outer: Array | None) -> Curve:
    """Give `keys` handles of these slopes, a third of the way to their neighbours."""
    kinds, last = curve["interpolation"], len(curve) - 1
    before, after = kinds[keys - 1], kinds[keys]
    curved = ((keys > 0) & (before == Interpolation.BEZIER)) | (
        (keys < last) & (after == Interpolation.BEZIER)
    )
    # A handle that shapes nothing continues the other one.
    left = np.where((keys == 0) | (before == Interpolation.CONSTANT), right, left)
    right = np.where((keys == last) | (after == Interpolation.CONSTANT), left, right)
    if outer is not None:
        left, right = np.where(keys == 0, outer[0], left), np.where(keys == last, outer[1], right)
        curved |= (keys == 0) | (keys == last)

    gaps = np.pad(np.diff(curve.frames), 1, mode="edge") / 3 if last else np.ones(2)
    fields = {}
    for side, slopes, reach in (("handle_left", left, -gaps[keys]), ("handle_right", right, gaps[keys + 1])):
        given = ~np.isnan(slopes)
        x, y = curve.frames[keys[given]], curve.values[keys[given]]
        # The slope has to hold for the frame that float32 makes of it.
        tips = (x + reach[given]).astype(np.float32)
        fields[side] = curve[side].copy()
        fields[side][keys[given]] = points(tips, y + slopes[given] * (tips - x))
    types = np.full(len(keys), Handle.AUTO_CLAMPED)
    types[curved] = np.where(
        is_aligned(curve.having(**fields).take(keys[curved])), Handle.ALIGNED, Handle.FREE
    )
    ours = curved | ~(np.isnan(left) ^ np.isnan(right))
    for name in HANDLE_TYPES:
        fields[name] = curve[name].copy()
        fields[name][keys[ours]] = types[ours]
    return curve.having(**fields)


def _spliced(curve: Curve, knots: _Knots, channel: int, types: Array, outer: Array | None) -> Curve:
    own = among(knots.frames, curve.frames)
    curve = split(curve, knots.frames)
    keys = match(curve.frames, knots.frames)[0]
    inside = np.append(knots.replaces, False)[np.searchsorted(keys, np.arange(len(curve)), side="right") - 1]
    inside[keys] = False
    if inside.any():
        curve, keys = curve.take(~inside), keys - np.cumsum(inside)[keys]

    fields = {name: curve[name].copy() for name in ("co", "interpolation", "type")}
    fields["co"][keys] = points(knots.frames, knots.values[:, channel])
    fields["interpolation"][keys[knots.replaces]] = knots.interpolations[knots.replaces]
    if outer is not None and keys[-1] == len(curve) - 1:
        fields["interpolation"][-1] = Interpolation.BEZIER
    generated = types == KeyType.GENERATED
    fields["type"][keys[~own | generated]] = types[~own | generated]
    curve = curve.having(**fields)
    return _with_handles(curve, keys, knots.left[:, channel], knots.right[:, channel], outer)


def splice(refit: Refit, base: Track, stretches: list[Samples], fitted: list[Keys]) -> Track:
    knots = _Knots.gather(refit, stretches, fitted)
    if not len(knots.frames):
        return refit.base
    old, keyed = match(refit.base.frames, knots.frames)
    added = ~keyed & ~among(knots.frames, refit.poses) & (len(refit.poses) > 0)
    types = np.where(
        keyed, refit.base.largest("type")[old], np.where(added, KeyType.GENERATED, KeyType.KEYFRAME)
    )
    outer = _outer_slopes(refit, knots) if refit.base.extrapolates else None

    curves = []
    for channel, curve in enumerate(base.curves):
        slopes = None if outer is None else outer[:, channel]
        curve = _spliced(curve, knots, channel, types, slopes)
        if slopes is not None and slopes.any():
            curve = replace(curve, extrapolates=True)
        if refit.base.cycles and not is_still(curve):
            curve = replace(curve, cycles=refit.base.cycles)
        curves.append(curve)
    added &= ~Window(refit.essential).holds(knots.frames, knots.frames)
    remaining = base.inbetweens[among(base.inbetweens, curves[0].frames)]
    return replace(base, curves=tuple(curves), inbetweens=merged(remaining, knots.frames[added]))
