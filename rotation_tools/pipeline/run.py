"""One run of a tool, on either home of tracks: they are read, planned, fitted and written in batches."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..curves.edit import Edit, Observation, sparing
from ..curves.limits import check_samples
from ..curves.rig import Drift
from ..curves.skip import Reason, Skip
from ..curves.track import Track, Window
from ..files.bad_file import BadFile
from ..fitting.requests import BATCH_SAMPLES, Plan, sample_count
from ..fitting.writer import finish
from ..tools.options import Options, Reach
from ..tools.tool import Job, Steps
from .tally import Tally


@dataclass(frozen=True)
class WatchedJob(Job):
    """A job whose maker has its own checks, and answers for what comes of it."""

    check: Callable[[Any], None] = lambda site: None
    done: Callable[[], None] = lambda: None
    skipped: Callable[[Any, str], None] = lambda site, reason: None  # the site at fault, or None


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


class Run(ABC):
    """A home of tracks fills in the abstract methods. `tools.tool.Run` says what tools may call."""

    thins = True

    def __init__(self, tool: str, reach: Reach) -> None:
        self.reach, self.tally = reach, Tally(tool)
        self._given_up: set[Any] = set()

    @abstractmethod
    def asked_for(self, vectors: bool) -> Sequence[Any]:
        """The sites of the rotations to work on, and with `vectors` those of location and scale."""

    @abstractmethod
    def load(self, site: Any) -> Track: ...

    @abstractmethod
    def check(self, site: Any, writing: bool) -> None:
        """Raise Skip if the track can't be read, or changed."""

    @abstractmethod
    def storable(self, site: Any, old: Track, edit: Edit) -> Edit:
        """The edit as this home will hold it. Raises Skip if it can't."""

    @abstractmethod
    def write(self, site: Any, old: Track, edit: Edit) -> None: ...

    @abstractmethod
    def take_back(self, site: Any) -> None:
        """Undo all that this run has written to the site."""

    def sites(self, vectors: bool = False) -> list[Any]:
        sites = self.asked_for(vectors)
        return [site for site in sites if site.key not in self._given_up]

    def tracks(self, sites: Sequence[Any]) -> dict[Any, Track]:
        planned = self._planned(Job([site], lambda tracks: []) for site in sites)
        return {each.job.sites[0]: each.tracks[0] for each in planned}

    def measured(self, drift: Drift) -> None:
        self.tally.measured(drift)

    def count(self, site: Any) -> None:
        self.tally.count(site)

    def range_of(self, site: Any) -> Window:
        if self.reach.frames != "RANGE":
            return Window()
        return Window(np.array([site.timing.to_action(self.reach.frame_start, self.reach.frame_end)]))

    def check_size(self, options: Options, sites: Sequence[Any] = ()) -> None:
        """Of all that was asked for, unless `sites` are given."""
        per_frame = options.samples_a_frame
        sites = sites or self.sites(vectors=getattr(options, "channels", "") == "ALL")

        def length(site: Any) -> float:
            first, last = start, end = site.extent()
            with suppress(Skip):  # reading the track says so
                start, end = self.range_of(site).spans[0]
            if not options.fills_range or math.isinf(start):
                start, end = max(start, first), min(end, last)
            return max((end - start) * per_frame, last - first)

        if per_frame:
            check_samples((site.name, length(site)) for site in sites)

    def read(self, site: Any) -> Track:
        track = self.load(site)
        if self.reach.frames == "ALL":
            return track
        selected = self.reach.frames == "SELECTED_KEYS"
        return replace(track, window=track.selected() if selected else self.range_of(site))

    def store(self, site: Any, track: Track, edit: Edit) -> None:
        if edit.track is not track:
            self.write(site, track, edit)
            if self.reach.frames == "RANGE" and len(site.timing.plays) > 1 and not track.window.is_everything:
                first, last = track.window.spans[0]
                self.tally.observe(site, [Observation("plays_again", first, last, 0.0)])
        self.tally.edited(site, track, edit, changed=edit.track is not track)

    def inspect(self, look: Callable[[Track], Edit]) -> Steps:
        sites = self.sites()
        for number, site in enumerate(sites):
            yield number / len(sites)
            try:
                self.check(site, writing=False)
                if site.has_effect:
                    self.tally.observe(site, look(self.read(site)).observations)
                    self.tally.count(site)
                else:
                    self.tally.observe_no_effect(site)
            except Exception as error:
                self.tally.skip(site, reason_for(error))

    def work(self, jobs: Sequence[Job]) -> Steps:
        batch: list[_Planned] = []
        samples = 0.0
        for number, planned in enumerate(self._planned(jobs), 1):
            batch.append(planned)
            samples += sum(map(sample_count, planned.plans))
            if samples >= BATCH_SAMPLES:
                self._write(batch)
                batch, samples = [], 0.0
                yield number / len(jobs)
        self._write(batch)
        yield 1

    def _skip(self, job: Job, site: Any, reason: str) -> None:
        for each in job.sites:
            self.take_back(each)
            self._given_up.add(each.key)
        if isinstance(job, WatchedJob):
            job.skipped(site, reason)
        else:
            self.tally.skip(site or job.sites[0], reason)

    def _planned(self, jobs: Iterable[Job]) -> Iterator[_Planned]:
        for job in jobs:
            tracks, site = [], None
            try:
                for site in job.sites:
                    if isinstance(job, WatchedJob):
                        job.check(site)
                    else:
                        self.check(site, writing=True)
                    tracks.append(self.read(site))
                    tracks[-1].check_keys()
                site = None
                left_out = tracks and not any(len(track.window.spans) for track in tracks)
                plans = [Edit(track) for track in tracks] if left_out else job.plan(tracks)
            except Exception as error:
                self._skip(job, site, reason_for(error))
            else:
                yield _Planned(job, tracks, plans)

    def _reviewed(self, job: Job, site: Any, track: Track, outcome: Edit | Exception) -> Edit:
        """The edit as it is to be written."""
        if isinstance(outcome, Exception):
            raise outcome
        edit = job.review(track, outcome)
        if edit.track is track:
            return edit
        return self.storable(site, track, replace(edit, track=sparing(track, edit.track)))

    def _write(self, batch: list[_Planned]) -> None:
        results = iter(_finished([plan for planned in batch for plan in planned.plans]))
        for planned in batch:
            job, edits, site = planned.job, [], None
            outcomes = [next(results) for _ in planned.plans]
            try:
                for site, track, outcome in zip(job.sites, planned.tracks, outcomes, strict=True):
                    edits.append(self._reviewed(job, site, track, outcome))
                for site, track, edit in zip(job.sites, planned.tracks, edits, strict=True):
                    self.store(site, track, edit)
            except Exception as error:
                self._skip(job, site, reason_for(error))
            else:
                if isinstance(job, WatchedJob):
                    job.done()
