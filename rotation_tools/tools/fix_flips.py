"""Fix Flips: the short way between keys, with no pose moved."""

from dataclasses import dataclass, replace

from ..curves.edit import Edit
from ..curves.extrapolation import check_beyond
from ..curves.playback import is_still
from ..curves.track import Track, Window, spans_of
from ..faults.flip_finding import half_turns
from ..faults.flip_mending import check_easings, mend
from .options import Options, keep_spins_option
from .tool import Tool, as_planned, job


@dataclass(frozen=True)
class FixFlips(Options):
    keep_spins: bool = keep_spins_option()

    samples_a_frame = 0


def fix_flips(track: Track, options: FixFlips) -> Edit:
    mended, seen = mend(track, track.window.meets, options.keep_spins)
    if mended is track:
        return Edit(track, observations=(*seen, *half_turns(track)))
    check_easings(track, track.window.meets, options.keep_spins)
    if mended.key_count > track.key_count:
        track.check_cycles()
        curves = (c if is_still(c) else replace(c, cycles=track.cycles) for c in mended.curves)
        mended = replace(mended, curves=tuple(curves))
    check_beyond(mended, track.rotations_at, track.frames, 1e-3)
    frames, loose = track.frames, track.window
    if not loose.is_everything:
        free = loose.holds(frames[:-1], frames[1:])
        for flip in seen:
            free |= (frames[:-1] >= flip.frame) & (frames[1:] <= flip.last_frame) & (flip.kind != "spin")
        loose = Window(spans_of(frames, free))
    if track.own is not None:  # or Clear In-betweens would bring the flips back
        mended = replace(mended, own=mend(track.poses, track.window.meets, options.keep_spins)[0].curves)
    return Edit(mended, observations=(*seen, *half_turns(mended)), loose=loose)


TOOL = Tool(
    "fix_flips",
    "Fix Flips",
    "Make rotations take the short way between keys, without moving a pose",
    FixFlips,
    "mend",
    lambda clip, options: (job(site, fix_flips, options, review=as_planned) for site in clip.sites),
    sees_blends=True,
)
