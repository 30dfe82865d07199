"""Clear In-betweens: back to the animator's poses."""

from dataclasses import dataclass, replace

from ..curves.clip import Clip
from ..curves.curve import match
from ..curves.edit import Edit
from ..curves.site import Site
from ..curves.skip import Skip
from ..curves.track import Track, Window, spans_of
from ..own_keys.upkeep import with_own_shapes
from .options import Options
from .tool import Tool, Work, as_planned, job


@dataclass(frozen=True)
class ClearInbetweens(Options):
    samples_a_frame = 0


def clear_inbetweens(track: Track) -> Edit:
    """It also ends live resampling, which would only put them back."""
    if track.own is None:
        return Edit(track if track.live is None else replace(track, live=None))
    window, frames, poses = track.window, track.frames, track.poses
    if window.holds(frames[:1], frames[-1:]).all():
        return Edit(poses, loose=Window())
    # A key shapes the motion as far as its neighbours, and the motion outside a range has to stay.
    keys, reach = match(frames, track.inbetweens)[0], 0 if window.by_selection else 1
    before, after = (frames.take(keys + way * reach, mode="clip") for way in (-1, 1))
    doomed = keys[window.holds(before, after) & (keys > 0) & (keys < len(frames) - 1)]
    freed = Window(spans_of(poses.frames, window.holds(poses.frames[:-1], poses.frames[1:]))).holds(
        frames[:-1], frames[1:]
    )
    freed[doomed - 1] = freed[doomed] = True
    if not freed.any():
        return Edit(track)
    bare = track.without(frames[doomed])
    spans = spans_of(frames, freed)
    return Edit(replace(with_own_shapes(bare, spans), live=None), loose=Window(spans))


def _has_inbetweens(clip: Clip, site: Site) -> bool:
    try:
        return site.is_keyed and clip.track(site).own is not None
    except Skip:
        return False


def work(clip: Clip, options: ClearInbetweens) -> Work:
    for site in clip.sites:
        yield job(site, clear_inbetweens, review=as_planned)
        location = site.beside("location")  # Screw gives that in-betweens too
        if site.has_effect and not site.is_delta and _has_inbetweens(clip, location):
            yield job(location, clear_inbetweens, review=as_planned)


TOOL = Tool(
    "clear_inbetweens",
    "Clear In-betweens",
    "Remove the keys that these tools added, except those you have edited",
    ClearInbetweens,
    "inbetweens",
    work,
    heeds_locks=False,
)
