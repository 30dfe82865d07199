"""Clear In-betweens: back to the animator's poses."""

from dataclasses import dataclass, replace

import numpy as np

from ..curves.curve import HANDLE_TYPES, Handle, Interpolation, among, match, segment_of
from ..curves.edit import Edit
from ..curves.track import Track, Window, spans_of
from .options import (
    Options,
)
from .tool import Run, Steps, Tool, job


@dataclass(frozen=True)
class ClearInbetweens(Options):
    samples_a_frame = 0


def clear_inbetweens(track: Track) -> Edit:
    """Handles that were fitted to the in-betweens would bend the bare segment, so they become automatic."""
    # A key shapes the motion as far as its neighbours, and the motion outside a range has to stay.
    keys, reach = match(track.frames, track.inbetweens)[0], 0 if track.window.by_selection else 1
    doomed = track.inbetweens[track.window.holds(track.frames[keys - reach], track.frames[keys + reach])]
    if not len(doomed):
        return Edit(track)
    track = track.without(doomed)
    frames = track.frames
    cleared = np.zeros(len(frames) + 1, dtype=bool)
    cleared[segment_of(frames, doomed)] = True
    cleared = cleared[: len(frames) - 1]
    # Segments that were fitted with no in-between at all go back too.
    cleared |= among(frames[:-1], track.intents["frame"]) & track.window.holds(frames[:-1], frames[1:])
    loose = Window(spans_of(frames, cleared))
    undone = among(track.intents["frame"], frames[:-1][cleared])

    curves = []
    for curve in track.curves:
        if len(curve):
            freed = loose.holds(curve.frames, curve.frames)
            fields = {
                name: np.where(freed, np.uint8(Handle.AUTO_CLAMPED), curve[name]) for name in HANDLE_TYPES
            }
            fields["interpolation"] = kinds = curve["interpolation"].copy()
            keys, found = match(curve.frames, track.intents["frame"][undone])
            found &= kinds[keys] != Interpolation.CONSTANT
            kinds[keys[found]] = track.intents["interpolation"][undone][found]
            curve = curve.having(**fields)
        curves.append(curve)
    return Edit(replace(track, curves=tuple(curves), intents=track.intents[~undone]), loose=loose)


def recipe(run: Run, options: ClearInbetweens) -> Steps:
    sites = list(run.sites())
    locations = [site.beside("location") for site in sites if site.has_effect and not site.is_delta]
    screwed = [site for site in dict.fromkeys(locations) if run.has_inbetweens(site)]
    return run.work([job(site, clear_inbetweens) for site in sites + screwed])


TOOL = Tool(
    "clear_inbetweens",
    "Clear In-betweens",
    "Remove the keys that these tools added, except those you have edited",
    ClearInbetweens,
    recipe,
    "inbetweens",
)
