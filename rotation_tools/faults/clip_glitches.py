"""The glitches of a clip, judged by the whole body, and its tracks without them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..core.arrays import Array, length
from ..curves.clip import Clip
from ..curves.curve import among
from ..curves.edit import Observation
from ..curves.rig import Drift
from ..curves.site import Site
from ..curves.skip import Skip
from ..curves.track import Track
from .body_cuts import BodyCuts, body_cuts
from .glitches import Glitch, glitches_in, with_right_poses
from .jumps import SMALLEST_JUMP, Jumps
from .limb_glitches import Limb, kept_on_course, limb_of

_NESTING = 3  # a glitch within a glitch shows once the outer one is mended
_BLOCK = 100_000  # joints times frames at once, which bounds the memory


@dataclass(eq=False)
class Found:
    site: Site
    frames: Array  # of its wrong keys
    size: float
    shift: float  # for a location, in its own units
    jumps: Array  # (1 or 2, 4): the two frames before each of its jumps, and the two after
    is_mended: bool

    def observed(self, kind: str = "") -> Observation:
        """From its first wrong frame to its last. The kind is what it is listed as, unless one is given."""
        first, last = self.frames[[0, -1]].tolist()
        if not self.site.is_rotation:
            return Observation(kind or "spike", first, last, 0.0, detail=f"{self.shift:.3g}")
        return Observation(kind or "glitch", first, last, self.size)


@dataclass(eq=False)
class Mending:
    """Glitches of at least `smallest` and at most `longest` frames are mended. The others are only found."""

    clip: Clip
    smallest: float = SMALLEST_JUMP
    longest: float = np.inf
    old: dict[Hashable, Track] = field(default_factory=dict)  # those that change, by their sites' keys
    new: dict[Hashable, Track] = field(default_factory=dict)
    sites: dict[Hashable, Site] = field(default_factory=dict)
    found: dict[Hashable, list[Found]] = field(default_factory=lambda: defaultdict(list))

    @cached_property
    def cuts(self) -> dict[str, BodyCuts]:
        return body_cuts(self.clip.rig, self.clip.rate)

    def _is_cut(self, site: Site, track: Track, glitch: Glitch) -> bool:
        is_at_an_end = not glitch.first or glitch.past == len(track.frames)
        if glitch.is_spike and not is_at_an_end:
            return False
        cuts, jump = self.cuts[site.place[0]], track.frames[[(glitch.first or glitch.past) - 1]]
        return site.is_camera or bool(among(jump, cuts.frames if is_at_an_end else cuts.certain)[0])

    def mend(self, site: Site, during: Array | None = None) -> None:
        """One track by itself: in its window, or else on frames that meet those `during`. Raises Skip."""
        stored = self.clip.track(site)
        track, left = self.new.get(site.key, stored), list[Found]()
        for _ in range(_NESTING):
            frames, jumps, chosen, left = track.frames, Jumps.of(track, site.size()), [], []
            for glitch in glitches_in(jumps, self.clip.rate, min(self.smallest, SMALLEST_JUMP)):
                own = frames[glitch.first : glitch.past]
                is_asked = (
                    track.window.holds(own[:1], own[-1:])[0] if during is None else among(own, during).any()
                )
                if not is_asked or self._is_cut(site, track, glitch):
                    continue
                keys = np.array([key for key in (glitch.first, glitch.past) if 0 < key < len(frames)])
                around = frames.take(keys[:, None] + np.arange(-2, 2), mode="clip")
                is_mended = glitch.size >= 0.999 * self.smallest and own[-1] - own[0] < self.longest - 0.99
                found = Found(site, own, glitch.size, glitch.size * jumps.unit, around, is_mended)
                (self.found[site.key] if is_mended else left).append(found)
                chosen += [(own, glitch.mended)] * bool(is_mended)
            if not chosen:
                break
            track.check_cycles()
            track = with_right_poses(track, *map(np.concatenate, zip(*chosen, strict=True)))
            self.sites[site.key], self.old[site.key], self.new[site.key] = site, stored, track
        self.found[site.key] += left
        for each in (stored, track):
            each.forget()

    def _mended_turns(self) -> list[Found]:
        return [
            each for own in self.found.values() for each in own if each.is_mended and each.site.is_rotation
        ]

    def _worlds(self, frames: Array, tracks: dict[Hashable, Track]) -> Iterable[Array]:
        size = max(_BLOCK // len(self.clip.rig.joints), 16)
        for block in np.split(frames, range(size, len(frames), size)):
            yield self.clip.rig.in_world(block, tracks)

    def _limbs(self, glitches: list[Found]) -> list[Limb]:
        """Parents first."""
        rig, limbs = self.clip.rig, []
        numbered = [(rig.number_of(each.site), each) for each in glitches]
        numbered = [(number, each) for number, each in numbered if number >= 0 and rig.below(number)]
        size = max(_BLOCK // len(rig.joints) // 8, 1)
        for block in (numbered[start : start + size] for start in range(0, len(numbered), size)):
            frames = np.unique(np.concatenate([each.jumps for _, each in block]))
            world = rig.in_world(frames, self.old)
            for number, each in block:
                limbs.append(
                    limb_of(rig, number, each.frames, world[:, frames.searchsorted(each.jumps)], each.size)
                )
        return sorted(filter(None, limbs), key=lambda limb: limb.joint)

    def _add_causes(self) -> None:
        """A glitch that only undoes one further up needs that one mended too, asked for or not."""
        rig, asked = self.clip.rig, {site.key for site in self.clip.sites}
        for each in self._mended_turns():
            number = rig.number_of(each.site)
            for part in (rig.joints[above].rotation for above in rig.line(number)[1:] if number >= 0):
                if part.track and part.site and part.key not in asked and self.clip.can_change(part.site):
                    trial = Mending(self.clip, self.smallest, self.longest)
                    with suppress(Skip):
                        trial.mend(part.site, during=each.frames)
                    if any(number in limb.undoers for limb in trial._limbs(trial._mended_turns())):
                        self.mend(part.site, during=each.frames)

    def _take_on(self, number: int) -> bool:
        """Whether the joint's rotation can be changed along with another's."""
        site = self.clip.rig.joints[number].rotation.site
        if not site or not site.is_keyed or not self.clip.can_change(site):
            return False
        try:
            self.old.setdefault(site.key, self.clip.track(site)).check_cycles()
        except Skip:
            return False
        self.sites[site.key] = site
        self.new.setdefault(site.key, self.old[site.key])
        return True

    def mend_limbs(self) -> None:
        """After each track by itself: keep the hands and feet where they were."""
        self._add_causes()
        for limb in self._limbs(self._mended_turns()):
            undoers = [number for number in limb.undoers if self._take_on(number)]
            kept_on_course(
                self.clip.rig, Limb(limb.joint, limb.frames, undoers, limb.tip), self.old, self.new
            )

    def drift(self) -> Drift:
        """How far the mending has moved the body."""
        rig, worst = self.clip.rig, np.zeros(len(self.clip.rig.joints))
        frames = np.unique(np.concatenate([each.frames for own in self.found.values() for each in own]))
        for was, now in zip(self._worlds(frames, self.old), self._worlds(frames, self.new), strict=True):
            worst = np.maximum(worst, length(rig.ends(now) - rig.ends(was)).max(axis=(1, 2)))
        return Drift(float(worst.max()), rig.joints[int(worst.argmax())].place, [], is_mending=True)
