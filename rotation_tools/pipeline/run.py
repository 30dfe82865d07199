"""One run of a tool: its tracks are read, planned, fitted and written a batch at a time."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import bpy
import numpy as np

from ..channels.census import Census
from ..channels.obstacles import check_writable
from ..channels.owners import Owner
from ..channels.read import read_track
from ..channels.sites import Site, distinct, find_sites, is_rotation
from ..channels.unkeyed import check_new_keys
from ..channels.write import Transaction
from ..tools.edit import Edit, sparing
from ..tools.errors import Skip
from ..tools.limits import check_samples
from ..tools.options import Options, Reach
from ..tools.refit import Refit
from ..tools.track import Track, Window
from ..tools.writer import finish
from .tally import Tally

Plan = Edit | Refit

# Enough for the fitter to work across tracks, and little enough to bound a run's memory.
_BATCH_SAMPLES = 120_000


@dataclass(frozen=True)
class Job:
    """Tracks that are done together or not at all."""

    sites: Sequence[Site]
    plan: Callable[[list[Track]], Sequence[Plan]]
    check: Callable[[Site], None] = check_writable
    review: Callable[[Track, Edit], Edit] = lambda track, edit: edit
    done: Callable[[], None] = lambda: None
    # Given the site at fault, if there is one. By default that site is reported.
    skipped: Callable[[Site | None, str], None] | None = None


def _reviewed(job: Job, site: Site, track: Track, outcome: Edit | Skip) -> Edit | Skip:
    """The edit as it is to be written, or why it can't be."""
    if isinstance(outcome, Skip):
        return outcome
    edit = job.review(track, outcome)
    new = sparing(track, edit.track)
    unkeyed = {n for n, curve in enumerate(track.curves) if not len(curve)}
    converted = new.mode != track.mode
    try:
        check_new_keys(
            site, unkeyed | site.silenced if converted else {n for n in unkeyed if len(new.curves[n])}
        )
    except Skip as skip:
        return skip
    return replace(edit, track=new)


class Run:
    def __init__(
        self,
        tool: str,
        owners: list[Owner],
        reach: Reach,
        actions: Collection[Any] | None,
        transaction: Transaction,
        progress: Callable[[float], None],
    ) -> None:
        self.owners, self.reach, self.actions = owners, reach, actions
        self.transaction, self.progress = transaction, progress
        self.census, self.tally = Census(), Tally(tool)
        self._given_up: set[Any] = set()

    def sites(self) -> list[Site]:
        """The rotations that were asked for, less those that an earlier stage skipped."""
        found = find_sites(self.census, self.owners, self.reach.actions == "ACTIVE")
        wanted = (site for site in found if self.actions is None or site.clip.action in self.actions)
        return [site for site in distinct(wanted) if site.key not in self._given_up]

    def skip_strays(self) -> None:
        """A run on everything also answers for the actions that belong to nothing."""
        everything = {owner.object for owner in self.owners}.issuperset(cast(Any, bpy.context.scene).objects)
        for clip, users in (
            self.census.unassigned.items() if everything and self.reach.actions == "ALL" else ()
        ):
            rotates = any(is_rotation(prop) for props in self.census.curves(clip).values() for prop in props)
            if rotates and not users and (self.actions is None or clip.action in self.actions):
                slot = f'its slot "{clip.slot_name}"' if clip.slot_name else "it"
                self.tally.skip_action(
                    clip.action.name, f"no object uses {slot} or fits it. Assign it to one first."
                )

    def range_of(self, site: Site) -> Window:
        if self.reach.frames != "RANGE":
            return Window()
        return Window(
            np.sort([[site.timing.to_action(f) for f in (self.reach.frame_start, self.reach.frame_end)]])
        )

    def check_size(self, sites: Iterable[Site], options: Options) -> None:
        per_frame = options.samples_a_frame

        def length(site: Site) -> float:
            (first, last), (start, end) = site.extent(), self.range_of(site).spans[0]
            if not options.fills_range or self.reach.frames != "RANGE":
                start, end = max(start, first), min(end, last)
            return max((end - start) * per_frame, last - first)

        if per_frame:
            check_samples((site.name, length(site)) for site in sites)

    def read(self, site: Site) -> Track:
        track = read_track(site)
        return replace(
            track, window=track.selected() if self.reach.frames == "SELECTED_KEYS" else self.range_of(site)
        )

    def _skip(self, job: Job, site: Site | None, skip: Skip) -> None:
        for each in job.sites:
            self.transaction.take_back(each.key)
            self._given_up.add(each.key)
        if job.skipped:
            job.skipped(site, str(skip))
        else:
            self.tally.skip(site or job.sites[0], str(skip))

    def _planned(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, list[Track], Sequence[Plan]]]:
        for job in jobs:
            tracks, site = [], None
            try:
                for site in job.sites:
                    job.check(site)
                    tracks.append(self.read(site))
                    tracks[-1].check_keys()
                site = None
                left_out = tracks and not any(len(track.window.spans) for track in tracks)
                yield job, tracks, [Edit(track) for track in tracks] if left_out else job.plan(tracks)
            except Skip as skip:
                self._skip(job, site, skip)

    def _write(self, batch: list[tuple[Job, list[Track], Sequence[Plan]]]) -> None:
        results = iter(finish([plan for *_, plans in batch for plan in plans]))
        for job, tracks, plans in batch:
            outcomes = [
                _reviewed(job, site, track, next(results))
                for site, track, _ in zip(job.sites, tracks, plans, strict=True)
            ]
            edits = [outcome for outcome in outcomes if isinstance(outcome, Edit)]
            if len(edits) < len(outcomes):
                self._skip(
                    job,
                    *next((s, o) for s, o in zip(job.sites, outcomes, strict=True) if isinstance(o, Skip)),
                )
                continue
            for site, track, edit in zip(job.sites, tracks, edits, strict=True):
                self.store(site, track, edit)
            job.done()

    def store(self, site: Site, track: Track, edit: Edit) -> None:
        if edit.track is not track:
            self.transaction.write(site.key, site, track, edit)
        self.tally.edited(site, track, edit, changed=edit.track is not track)

    def work(self, jobs: Sequence[Job], share: tuple[float, float] = (0, 1)) -> None:
        """`share` is the part of the run's progress that these jobs stand for."""
        batch, samples = [], 0.0
        for number, (job, tracks, plans) in enumerate(self._planned(jobs), 1):
            batch.append((job, tracks, plans))
            samples += sum(plan.sample_count if isinstance(plan, Refit) else _BATCH_SAMPLES for plan in plans)
            if samples >= _BATCH_SAMPLES:
                self._write(batch)
                batch, samples = [], 0.0
                self.progress(share[0] + (share[1] - share[0]) * number / len(jobs))
        self._write(batch)
        self.progress(share[1])
