"""Exact results with no fitting, for motion that is a linear mix of a track's own channels."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..curves.curve import HANDLE_TYPES, POINTS, SELECTION, Curve, Handle, handle_slopes, is_aligned, points
from ..curves.modes import distance
from ..curves.playback import is_still
from ..curves.splitting import split
from ..curves.track import Track
from .cubics import Samples
from .requests import Remix


def _copied_channels(source: Track, samples: Samples) -> tuple[Array, Array] | None:
    """The matrix and shift, if each sampled channel is one of the source's, negated or shifted at most."""
    probes = np.arange(32) * (len(samples.times) - 1) // 31
    old, new = source.values_at(samples.times[probes]), samples.values[probes]
    moves = np.abs(new - new[0]).max(axis=0) >= 1e-6
    candidates = np.stack([old, -old], axis=-1).reshape(len(probes), 1, -1)  # each channel, and its negative
    fits = np.ptp(new[:, :, None] - candidates, axis=0) < 2e-6  # (new channels, candidates)
    if not fits[moves].any(axis=1).all():
        return None
    found = fits[moves].argmax(axis=1)
    matrix = np.zeros((new.shape[1], old.shape[1]))
    matrix[moves, found // 2] = np.where(found % 2, -1, 1)
    return matrix, new[0] - matrix @ old[0]


def _sum(curves: list[Curve], lead: Curve, weights: Array) -> Curve:
    """The weighted sum of curves with the same frames, with the timing of `lead`."""
    values = np.column_stack([curve.values for curve in curves]) @ weights
    fields = {"co": points(lead.frames, values)}
    for side in POINTS[1:]:
        slopes = np.column_stack([handle_slopes(curve, side) for curve in curves]) @ weights
        fields[side] = points(lead[side][:, 0], values + slopes * (lead[side][:, 0] - lead.frames))
    curve = lead.having(**fields)
    kinked = ~is_aligned(curve)
    broken = {
        name: np.where(kinked & (lead[name] == Handle.ALIGNED), np.uint8(Handle.FREE), lead[name])
        for name in HANDLE_TYPES
    }
    return curve.having(**broken)


def _mixed(source: Track, base: Track, matrix: Array, shift: Array) -> Track:
    """`base` with the curves matrix @ source + shift. Exact where the curves that mix have one timing."""
    lead = next((c for c in source.curves if not is_still(c)), source.keyed[0])
    curves = []
    for channel, (weights, constant) in enumerate(zip(matrix, shift, strict=True)):
        used = np.flatnonzero(np.abs(weights) > 1e-12)
        own = base.curves[channel]
        if len(used) == 1 and len(source.curves[used[0]]):
            curve = source.curves[used[0]].mapped(weights[used[0]], constant)
        elif not any(len(source.curves[j]) for j in used):
            constant += sum(weights[j] * source.curves[j].rest for j in used)
            curve = (own if len(own) and base.mode == source.mode else lead).mapped(0, constant)
        else:
            even = [split(curve, source.frames) for curve in source.curves]
            curve = _sum(even, split(lead, source.frames), weights).mapped(1, constant)
            curve = replace(curve, extrapolates=source.extrapolates)
        if base.mode == source.mode and len(own) == len(curve) and np.array_equal(own.frames, curve.frames):
            curve = curve.having(**{name: own[name] for name in ("type", *SELECTION)})
        curves.append(
            replace(curve, rest=own.rest, cycles=curve.cycles or (own.cycles if is_still(curve) else None))
        )
    return replace(base, curves=tuple(curves), inbetweens=source.inbetweens)


def exact_copy(remix: Remix, samples: Samples) -> Track | None:
    """The mixed curves, if they play the samples of the whole track within their limits."""
    known = None if remix.matrix is None else (remix.matrix, remix.shift + np.zeros(len(remix.matrix)))
    mix = known or _copied_channels(remix.source, samples)
    if mix is None:
        return None
    track = _mixed(remix.source, remix.base, *mix)
    errors = distance(track.mode, track.rotations_at(samples.times), samples.targets)
    return track if np.all(errors <= samples.limits) else None
