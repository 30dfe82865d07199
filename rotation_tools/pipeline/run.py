"""One run of a tool, on either home of tracks: they are read, planned, fitted and written in batches."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic, TypeVar, cast

import numpy as np

from ..curves.clip import Clip
from ..curves.edit import Edit, Observation, sparing
from ..curves.limits import check_samples
from ..curves.rig import Drift
from ..curves.site import Site
from ..curves.skip import Reason, Skip
from ..curves.track import Track, Window
from ..files.bad_file import BadFile
from ..fitting.requests import BATCH_SAMPLES, Plan, sample_count
from ..fitting.writer import finish
from ..tools.options import Options, Reach
from ..tools.tool import Job, Tool, Work, leave
from .frame_range import confined
from .progress import Steps, within
from .tally import Tally

OwnSite = TypeVar("OwnSite", bound=Site)


@dataclass(frozen=True)
class WatchedJob(Job):
    """A job whose maker has its own checks, and answers for what comes of it."""

    check: Callable[..., None] = lambda site: None
    done: Callable[[], None] = lambda: None
    skipped: Callable[..., None] = lambda site, reason: None  # the site at fault, or None


@dataclass(frozen=True)
class _Planned:
    job: Job
    tracks: list[Track]
    plans: Sequence[Plan]


def reason_for(error: Exception) -> str:
    """Why a track is skipped. A fault of ours costs that track alone, and a bad file the whole run."""
    if isinstance(error, BadFile | MemoryError):
        raise error
    return error.reason if isinstance(error, Skip) else unexpected(error)


def unexpected(error: Exception) -> str:
    cause = f"{type(error).__name__}: {error}"[:200]
    return Reason("it met an unexpected error ({}), and was left as it was. Please report that.", cause)


def _finished(plans: list[Plan]) -> Sequence[Edit | Exception]:
    try:
        return finish(plans)
    except Exception as error:
        return [error] if len(plans) == 1 else [_finished([plan])[0] for plan in plans]


class Run(ABC, Generic[OwnSite]):
    """A home of tracks fills in the abstract methods, for its own kind of site."""

    thins = True  # False where the result gets a key on every frame in any case
    may_lengthen = True  # whether a range may add keys beyond a clip's ends

    def __init__(self, tool: Tool, reach: Reach) -> None:
        self.tool, self.reach, self.tally = tool, reach, Tally(tool.name)
        self._given_up: set[Hashable] = set()
        self._read_ahead: dict[Hashable, Track] = {}  # by a tool, before their jobs

    @abstractmethod
    def asked_for(self, vectors: bool) -> Sequence[OwnSite]:
        """The sites of the rotations to work on, and with `vectors` those of location and scale."""

    @abstractmethod
    def clips_of(self, sites: Sequence[OwnSite]) -> Iterable[Clip]:
        """Each site is in one."""

    @abstractmethod
    def load(self, site: OwnSite, first_frame: float) -> Track:
        """`first_frame` is for the one key of a track that is not keyed yet."""

    @abstractmethod
    def check(self, site: OwnSite, writing: bool) -> None:
        """Raise Skip if the track can't be read, or changed."""

    @abstractmethod
    def storable(self, site: OwnSite, old: Track, edit: Edit) -> Edit:
        """The edit as this home will hold it. Raises Skip if it can't."""

    @abstractmethod
    def write(self, site: OwnSite, old: Track, edit: Edit) -> None: ...

    @abstractmethod
    def take_back(self, site: OwnSite) -> None:
        """Undo all that this run has written to the site."""

    def complete_writes(self) -> None:
        """What is left to do for the tracks that were written, before any of them is read again."""

    def after(self, tool: Tool) -> None:
        """What a tool has to do in this home besides its work on clips."""

    def sites(self, vectors: bool = False) -> list[OwnSite]:
        """Those that were asked for, less those skipped so far."""
        return [site for site in self.asked_for(vectors) if site.key not in self._given_up]

    def check_size(self, options: Options, sites: Sequence[Site] = ()) -> None:
        """Of all that was asked for, unless `sites` are given."""
        per_frame = options.samples_a_frame

        def length(site: Site) -> float:
            first, last = start, end = site.extent()
            if self.reach.frames == "RANGE":
                with suppress(Skip):  # reading the track says so
                    start, end = site.timing.to_action(*self.reach.span)
            if not (options.fills_range and self.may_lengthen and math.isfinite(end - start)):
                start, end = max(start, first), min(end, last)
            return max((end - start) * per_frame, last - first)

        if per_frame:
            check_samples((site.name, length(site)) for site in sites or self.sites(options.with_vectors))

    def read(self, site: Site, clip: Clip | None) -> Track:
        track = self.load(cast(OwnSite, site), clip.first if clip else 0)
        if self.reach.frames == "ALL" or clip is None:
            return track
        if self.reach.frames == "SELECTED_KEYS":
            return replace(track, window=track.selected())
        spans = np.array([site.timing.to_action(*self.reach.span)])
        return replace(track, window=Window(spans, False, (clip.first, clip.last), self.may_lengthen))

    def read_ahead(self, site: Site, clip: Clip) -> Track:
        """For a tool. The job on this site gets the same track."""
        if site.key not in self._read_ahead:
            self.check(cast(OwnSite, site), writing=False)
            (track := self.read(site, clip)).check_keys()
            self._read_ahead[site.key] = track
        return self._read_ahead[site.key]

    def can_change(self, site: Site) -> bool:
        try:
            self.check(cast(OwnSite, site), writing=True)
        except Skip:
            return False
        return site.key not in self._given_up

    def store(self, site: OwnSite, track: Track, edit: Edit) -> None:
        keys_before = track.key_count if site.is_keyed else 0
        if edit.track is not track:
            self.write(site, track, edit)
            if self.reach.frames == "RANGE" and len(site.timing.plays) > 1 and not track.window.is_everything:
                first, last = track.keyable_spans[0]
                self.tally.observe(site, [Observation("plays_again", first, last, 0.0)])
        self.tally.edited(site, keys_before, edit, changed=edit.track is not track)

    def perform(self, options: Options) -> Steps:
        parts = self.tool.parts(options) if self.tool.parts else [(self.tool, options)]
        for nth, (tool, own) in enumerate(parts):
            sites = self.sites(own.with_vectors)
            work = leave if tool.thins and not self.thins else tool.work
            works = ((clip, work(clip, own)) for clip in self.clips_of(sites))
            yield from within(nth / len(parts), (nth + 1) / len(parts), self.work(works, len(sites)))
            self.after(tool)

    def work(self, works: Iterable[tuple[Clip | None, Work]], tracks: int) -> Steps:
        """Read, plan, fit and write about this many tracks. Those of short clips share a batch."""
        batch, samples, done, shown = list[_Planned](), 0.0, 0, 0.0
        for clip, work in works:
            for item in work:
                if isinstance(item, Drift):
                    self.tally.measured(item)
                elif not isinstance(item, Job):
                    shown = max(shown, (done + item * len(clip.sites if clip else ())) / tracks)
                    yield min(shown, 1)
                elif planned := self._planned(item, clip):
                    batch.append(planned)
                    samples, done = samples + sum(map(sample_count, planned.plans)), done + len(item.sites)
                if samples >= BATCH_SAMPLES:
                    self._write(batch)
                    batch, samples, shown = [], 0.0, max(shown, done / tracks)
                    yield min(shown, 1)
            self._read_ahead.clear()
        self._write(batch)
        yield 1

    def _skip(self, job: Job, site: Site | None, reason: str) -> None:
        for each in job.sites:
            self.take_back(cast(OwnSite, each))
            self._given_up.add(each.key)
        if isinstance(job, WatchedJob):
            job.skipped(site, reason)
        else:
            self.tally.skip(site or job.sites[0], reason)

    def _planned(self, job: Job, clip: Clip | None) -> _Planned | None:
        if job.plan is None:
            for each in job.sites:
                self.tally.count(each)
            return None
        tracks, site = [], None
        try:
            for site in job.sites:
                if isinstance(job, WatchedJob):
                    job.check(site)
                else:
                    self.check(cast(OwnSite, site), self.tool.writes)
                if not site.has_effect:
                    self.tally.observe_no_effect(site)
                    return None
                is_read = site.key in self._read_ahead
                tracks.append(self._read_ahead.pop(site.key) if is_read else self.read(site, clip))
                if self.tool.writes:
                    tracks[-1].check_keys()
            site = None
            left_out = tracks and not any(len(track.window.spans) for track in tracks)
            return _Planned(job, tracks, [Edit(track) for track in tracks] if left_out else job.plan(tracks))
        except Exception as error:
            self._skip(job, site, reason_for(error))
            return None

    def _reviewed(self, job: Job, site: OwnSite, track: Track, outcome: Edit | Exception) -> Edit:
        """The edit as it is to be written."""
        if isinstance(outcome, Exception):
            raise outcome
        edit = job.review(track, confined(track, outcome))
        if edit.track is track:
            return edit
        # What is not keyed yet may need a key for the very pose that it has now.
        if site.is_keyed and (spared := sparing(track, edit.track)) is not edit.track:
            edit = replace(edit, track=spared)
        return self.storable(site, track, edit)

    def _write(self, batch: list[_Planned]) -> None:
        results = iter(_finished([plan for planned in batch for plan in planned.plans]))
        for planned in batch:
            job, edits, site = planned.job, [], None
            sites, outcomes = cast(Sequence[OwnSite], job.sites), [next(results) for _ in planned.plans]
            try:
                for site, track, outcome in zip(sites, planned.tracks, outcomes, strict=True):
                    edits.append(self._reviewed(job, site, track, outcome))
                for site, track, edit in zip(sites, planned.tracks, edits, strict=True):
                    if self.tool.writes:
                        self.store(site, track, edit)
                    else:
                        self.tally.count(site)
                        self.tally.observe(site, edit.observations)
            except Exception as error:
                self._skip(job, site, reason_for(error))
            else:
                if isinstance(job, WatchedJob):
                    job.done()
        self.complete_writes()


@dataclass(eq=False)
class ClipInRun(Clip):
    run: Run

    def track(self, site: Site) -> Track:
        return self.run.read_ahead(site, self)

    def can_change(self, site: Site) -> bool:
        return self.run.can_change(site)
