"""A glTF sampler's arrays as a track, and back."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, direction, dot, gaps, length
from ...curves.curve import POINTS, Interpolation, handle_slopes
from ...curves.modes import QUATERNION
from ...curves.rekeying import as_lines, frames_played, keyed_curves, keyed_on, slerps_as_cubics, with_slopes
from ...curves.track import Track, Window, spans_of
from ..document import on_frames

KINDS = {"STEP": Interpolation.CONSTANT, "LINEAR": Interpolation.LINEAR, "CUBICSPLINE": Interpolation.BEZIER}
_USUAL_RATES = (24, 30, 25, 24 / 1.001, 30 / 1.001, 48, 50, 60, 60 / 1.001, 90, 100, 120, 240)


def guess_rate(inputs: list[Array]) -> float:
    """The first usual rate that puts most keys on whole frames, or else that of the keys' own spacing."""
    inputs = [times for times in inputs if (np.abs(times) < 1e9).all()]
    spans = np.concatenate([np.empty(0), *map(gaps, inputs)])
    spans = np.sort(spans[spans > 1e-9])
    if not len(spans):
        return _USUAL_RATES[0]
    # One float32 gap is too rough to count thousands of frames with.
    spacing = spans[np.isclose(spans, spans[len(spans) // 2], rtol=0.01, atol=0)].mean()
    rates = [*_USUAL_RATES, float(np.clip(1 / spacing, 1, 1000))]
    times = np.unique(np.concatenate(inputs))
    shares = np.array([np.mean(on_frames(times * rate) % 1 == 0) for rate in rates])
    return rates[int(np.argmax(shares >= 0.85 * shares.max()))]


def track_of(mode: str, interpolation: str, frames: Array, rows: Array, rate: float) -> Track:
    """`rows` are the sampler's output."""
    rows = np.roll(rows, 1, axis=1) if mode == QUATERNION else rows
    if interpolation != "CUBICSPLINE":
        return Track(mode, keyed_curves(frames, rows, KINDS[interpolation]), slerps=mode == QUATERNION)
    curves = keyed_curves(frames, rows[1::3], Interpolation.BEZIER)
    return Track(mode, tuple(map(with_slopes, curves, rows[0::3].T / rate, rows[2::3].T / rate)))


def _kinds(track: Track) -> set[int]:
    return set().union(*(curve.kinds for curve in track.curves)) or {track.curves[0]["interpolation"][0]}


def _at_unit_length(track: Track) -> Track:
    """glTF wants that of cubic keys too. Scaling a key bends its segments, so those get more keys."""
    is_off = np.abs(length(track.values) - 1) > 1e-3
    if not is_off.any():
        return track
    frames, around = frames_played(track), Window(spans_of(track.frames, is_off[:-1] | is_off[1:]))
    track = keyed_on(track, frames[around.holds(frames, frames)])
    sizes, keys = length(track.values)[:, None], direction(track.values, 0)
    slopes = (np.array([handle_slopes(curve, side) for curve in track.curves]).T for side in POINTS[1:])
    arriving, leaving = (
        (each - keys * dot(each, keys)[:, None] * (np.abs(sizes - 1) > 1e-6)) / sizes for each in slopes
    )
    curves = keyed_curves(track.frames, keys, Interpolation.BEZIER)
    return track.having(map(with_slopes, curves, arriving.T, leaving.T))


def in_one_kind(track: Track) -> Track:
    """The track as one sampler can hold it: on shared frames, and all stepped, all linear or all cubic."""
    track = keyed_on(track, track.frames)
    kinds = _kinds(track)
    mixed = len(kinds) > 1 and Interpolation.CONSTANT in kinds
    if mixed or (track.lines_only and Interpolation.BEZIER in kinds):
        return as_lines(track)
    # A cubic source's straight segments are Nlerp, which a cubic holds as it is.
    if track.slerps and len(kinds) > 1:
        track = slerps_as_cubics(track, Window())
    if track.mode == QUATERNION and Interpolation.BEZIER in kinds:
        track = _at_unit_length(track)
    return replace(track, own=None, inbetweens=np.empty(0))


def sampler_of(track: Track, rate: float) -> tuple[str, Array]:
    """The interpolation and the output for a track that is `in_one_kind`."""
    kinds, rows = _kinds(track), track.values
    is_turn = track.mode == QUATERNION
    is_cubic = Interpolation.BEZIER in kinds or (
        is_turn and not track.slerps and Interpolation.LINEAR in kinds
    )
    if is_turn and not is_cubic:
        rows = np.where(np.abs(length(rows) - 1)[:, None] > 1e-6, direction(rows, 0), rows)
    if is_cubic:
        _, y1, _, y2 = np.stack([curve.controls for curve in track.curves], axis=-1)
        thirds, none = gaps(track.frames)[:, None] / 3 / rate, np.zeros((1, rows.shape[1]))
        arriving, leaving = np.vstack([none, (gaps(rows) - y2) / thirds]), np.vstack([y1 / thirds, none])
        rows = np.stack([arriving, rows, leaving], axis=1).reshape(-1, rows.shape[1])
    name = "CUBICSPLINE" if is_cubic else "STEP" if Interpolation.CONSTANT in kinds else "LINEAR"
    return name, np.roll(rows, -1, axis=1) if is_turn else rows
