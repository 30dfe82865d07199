"""Mending the flips in a track: quaternion signs, Euler wraps and twin triples, and reversed axes."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from ..core.arrays import TAU, Array, gaps, wrapped
from ..curves.curve import SAME_FRAME, Curve, Interpolation, among
from ..curves.edit import Observation, observed
from ..curves.modes import AXIS_ANGLE, QUATERNION, VECTORS, angle_channels, twin_spelling
from ..curves.playback import is_still
from ..curves.skip import Skip
from ..curves.splitting import split_exactly
from ..curves.track import Track
from .flip_finding import Flips, flips_in, within_a_frame
from .spins import HALF_TURN

# (starts, ends) of segments -> which of them may be mended
Where = Callable[[Array, Array], Array]


def everywhere(starts: Array, ends: Array) -> Array:
    return np.ones(len(starts), dtype=bool)


def _elastic_sides(track: Track, flips: Flips) -> set[bool]:
    """Whether the Elastic segments that do not play as their mirror image would be respelled."""
    sides = set()
    for curve, scale in zip(track.curves, twin_spelling(track.mode)[0], strict=True):
        if scale < 0 and len(curve) > 1 and Interpolation.ELASTIC in curve.kinds:
            amplitudes = curve["amplitude"][:-1]
            lopsided = (curve["interpolation"][:-1] == Interpolation.ELASTIC) & (
                amplitudes > np.abs(gaps(curve.values))
            )
            starts = curve.frames[:-1][lopsided & ~among(curve.frames[:-1], flips.starts)]
            sides |= set((np.searchsorted(flips.ends, starts + SAME_FRAME) % 2 == 1).tolist())
    return sides


def check_easings(track: Track, where: Where, keep_spins: bool = True) -> None:
    """Skip a track whose flips can't be mended without a change of its motion elsewhere."""
    if any(len(curve) > 1 and Interpolation.ELASTIC in curve.kinds for curve in track.curves):
        flips = flips_in(track, keep_spins)[0]
        if len(_elastic_sides(track, flips.where(where(flips.starts, flips.ends)))) > 1:
            raise Skip(
                "it has Elastic keys on both sides of a flip, which would swing otherwise. Resample it."
            )


def _is_wrap(curve: Curve) -> Array:
    """Which changes of more than a half turn come from angles that were kept within one turn."""
    changes, spans = np.diff(curve.values), np.diff(curve.frames)
    low, high = (
        np.minimum(curve.values[:-1], curve.values[1:]),
        np.maximum(curve.values[:-1], curve.values[1:]),
    )
    short = np.abs(wrapped(changes))
    signed, unsigned = (low >= -HALF_TURN) & (high <= HALF_TURN), (low >= 0) & (high < TAU - 1e-5)
    near_the_cut = (signed & (short < np.pi / 2 - 1e-5)) | (unsigned & (low > 0) & (short < np.pi / 4))

    speeds = np.pad(changes / spans, 1, constant_values=np.nan)
    ratios = [
        side * spans / np.where(short > 0, wrapped(changes), np.nan) for side in (speeds[:-2], speeds[2:])
    ]
    carries_on = (signed | unsigned) & np.logical_and(*((ratio > 0.5) & (ratio < 2) for ratio in ratios))
    steady = np.logical_or(
        *(np.abs(side * spans - changes) < np.pi / 4 for side in (speeds[:-2], speeds[2:]))
    )
    dense = within_a_frame(curve.frames[:-1], curve.frames[1:])
    return np.where(dense, ~steady, (near_the_cut & (short > 1e-5)) | carries_on)


@dataclass(frozen=True)
class _Turns:
    """The segments of one channel whose angle changes by over a half turn. All arrays have one length."""

    starts: Array
    ends: Array
    sizes: Array
    is_wrap: Array  # the others are spins


def _unwrapping(
    curve: Curve, values: Array, switches: Array, where: Where, keep_spins: bool, mode: str
) -> tuple[Array, _Turns]:
    """The whole turns to add to each key (keys,) of an angle that is to have `values`.

    `switches` (segments,) marks where the track goes over to its other spelling.
    """
    starts, ends, changes = curve.frames[:-1], curve.frames[1:], gaps(values)
    long = (np.abs(changes) > HALF_TURN) & ~switches & where(starts, ends)
    wraps = long & _is_wrap(curve) if keep_spins else long
    if mode == AXIS_ANGLE and keep_spins:
        switches = switches & (np.maximum(np.abs(curve.values[:-1]), np.abs(curve.values[1:])) < TAU)
    turns = np.cumsum(np.round(changes / TAU) * (wraps | switches))
    return -TAU * np.append(0, turns), _Turns(starts[long], ends[long], np.abs(changes)[long], wraps[long])


def _observed_turns(channels: list[_Turns]) -> list[Observation]:
    if not channels:
        return []
    starts, ends, sizes, is_wrap = map(np.concatenate, zip(*map(astuple, channels), strict=True))
    wraps = observed("euler_wrap", starts[is_wrap], ends[is_wrap], sizes[is_wrap])
    return wraps + observed("spin", starts[~is_wrap], ends[~is_wrap], sizes[~is_wrap])


def mend(track: Track, where: Where, keep_spins: bool = True) -> tuple[Track, list[Observation]]:
    """Respell keys so that segments take the short way. Later keys follow, so that no flip is new."""
    if track.mode in VECTORS or track.is_still:
        return track, []
    flips, spins = flips_in(track, keep_spins)
    if track.mode == QUATERNION and not len(flips.starts) and not spins:
        return track, []
    flips = flips.where(where(flips.starts, flips.ends))
    starts, ends, sizes = flips.starts, flips.ends, flips.sizes
    spins = [spin for spin in spins if where(np.array([spin.frame]), np.array([spin.last_frame]))[0]]
    # Where Elastic keys come after a flip, those before it are respelled instead.
    swaps_first = len(ends) > 0 and _elastic_sides(track, flips) == {True}
    kind = "sign_flip" if track.mode in (QUATERNION, AXIS_ANGLE) else "euler_wrap"

    curves, long_turns = list(track.curves), []
    for channel, (scale, shift) in enumerate(zip(*twin_spelling(track.mode), strict=True)):
        curve, is_angle = curves[channel], channel in angle_channels(track.mode)
        # A channel that stays at zero reads the same in both spellings.
        swaps = len(ends) > 0 and (bool(shift) or not is_still(curve) or bool(track.values[0, channel]))
        if not swaps and not (is_angle and (np.abs(gaps(curve.values)) > HALF_TURN).any()):
            continue
        if swaps and not (track.is_even and len(curve)):
            curve = split_exactly(curve, np.unique([*starts, *ends, *track.loop_ends]))
        flips_before = np.searchsorted(ends, curve.frames + SAME_FRAME)
        swapped = swaps & (flips_before % 2 != swaps_first)
        scales, shifts = np.where(swapped, scale, 1), np.where(swapped, shift, 0)
        if is_angle:
            values = curve.values * scales + shifts
            turns, long = _unwrapping(curve, values, np.diff(swapped), where, keep_spins, track.mode)
            shifts += turns
            long_turns.append(long)
        if swaps or shifts.any():
            curves[channel] = curve.mapped(scales, shifts)

    seen = observed(kind, starts, ends, sizes) + spins + _observed_turns(long_turns)
    unchanged = all(a is b for a, b in zip(curves, track.curves, strict=True))
    return track if unchanged else replace(track, curves=tuple(curves)), seen


def mend_dense(track: Track) -> tuple[Track, tuple[Observation, ...]]:
    """Mend the window's flips between keys at most a frame apart, which no tool should follow as motion."""

    def dense(starts: Array, ends: Array) -> Array:
        return within_a_frame(starts, ends) & track.window.holds(starts, ends)

    mended, seen = mend(track, everywhere if track.slerps else dense)
    if mended is not track:
        check_easings(track, dense)
    return mended, tuple(flip for flip in seen if flip.kind != "spin")
