"""The fitting writer: finishes the requests of many tracks together."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..curves.curve import merged
from ..curves.edit import Edit, Observation
from ..curves.extrapolation import check_beyond
from ..curves.modes import VECTORS, distance
from ..curves.reel import LONGEST_REEL, Reel, can_be_reeled, length_on_reel
from ..curves.skip import Skip
from ..curves.track import Track
from .cubics import Form, Rank, Samples
from .exact_copies import exact_copy
from .key_search import Keys, fit
from .refitting import sample_refit
from .requests import Alike, Plan, Refit, Remix, Request, Thinning
from .splicing import Knots, splice
from .thinning import replaced_segments, sample_thinning


@dataclass(frozen=True)
class _Sampled:
    request: Request
    base: Track
    stretches: list[Samples]

    @classmethod
    def of(cls, request: Request) -> "_Sampled":
        if isinstance(request, Thinning):
            return cls(request, *sample_thinning(request))
        assert isinstance(request, Refit)
        return cls(request, *sample_refit(request))

    @property
    def form(self) -> Form:
        """Thinning must not spoil a glTF for Blender and the other players that only approximate Slerp."""
        base = self.base
        return Form(base.mode, base.slerps, base.lines_only, nlerp_too=isinstance(self.request, Thinning))

    def spliced(self, fitted: list[Keys]) -> Track:
        parts = []
        for samples, keys in zip(self.stretches, fitted, strict=True):
            replaced = np.ones(len(keys.fits), dtype=bool)
            if isinstance(self.request, Thinning):
                replaced = replaced_segments(self.request, samples, keys)
            parts.append(Knots.of(samples, keys, replaced))
        return splice(self.request, self.base, Knots.joined(parts))

    def measured(self, track: Track, refitted: bool = False) -> Edit:
        """The finished curves, rounded as Blender will store them, against the goal."""
        goal, layout, seen = self.request.goal, self.request.layout, self.request.observations
        times = np.concatenate([samples.times[samples.ranks != Rank.GUARD] for samples in self.stretches])
        targets = np.concatenate([samples.targets[samples.ranks != Rank.GUARD] for samples in self.stretches])
        errors = distance(track.mode, track.rotations_at(times), targets)
        error, frame = float(errors.max()), float(times[errors.argmax()])
        if not error <= goal.tolerance:
            if layout.grid is None or isinstance(self.request, Thinning):
                raise Skip("no keys hold the tolerance on frame {:g}. Raise the tolerance.", frame)
            if track.mode not in VECTORS:
                seen += (Observation("over_tolerance", frame, frame, error),)
        if track.runs_away:
            check_beyond(track, goal.beyond, merged(track.frames[:1], layout.poses), goal.tolerance)
        return Edit(track, error, seen, refitted=refitted, errors=(times, errors))


def _fitted(plans: Sequence[Edit | Request | Skip]) -> list[Edit | Skip]:
    results: dict[int, Edit | Skip] = {}
    waiting: dict[int, _Sampled] = {}
    for number, plan in enumerate(plans):
        try:
            if isinstance(plan, Edit | Skip):
                results[number] = plan
                continue
            sampled = _Sampled.of(plan)
            if isinstance(plan, Remix) and (copy := exact_copy(plan, sampled.stretches[0])):
                results[number] = sampled.measured(copy)
            else:
                waiting[number] = sampled
        except Skip as skip:
            results[number] = skip

    stretches = [
        (each.form, samples, each.request.layout.columns)
        for each in waiting.values()
        for samples in each.stretches
    ]
    fitted = iter(fit(stretches))
    for number, sampled in waiting.items():
        try:
            track = sampled.spliced([next(fitted) for _ in sampled.stretches])
            results[number] = sampled.measured(track, refitted=isinstance(sampled.request, Refit))
        except Skip as skip:
            results[number] = skip
    return [results[number] for number in range(len(plans))]


def _reels(plans: Sequence[Plan]) -> Iterator[dict[int, Alike]]:
    """The plans that can share a reel, by their numbers."""
    kinds: dict[Hashable, dict[int, Alike]] = defaultdict(dict)
    lengths: dict[Hashable, float] = defaultdict(float)
    for number, plan in enumerate(plans):
        if isinstance(plan, Alike) and can_be_reeled(plan.base):
            kind = plan.kind, plan.base.mode, plan.base.slerps, plan.base.lines_only
            lengths[kind] += length_on_reel(plan.base)
            kinds[kind, lengths[kind] // LONGEST_REEL][number] = plan
    return (alike for alike in kinds.values() if len(alike) > 1)


def _made(plan: Plan, track: Track | None = None) -> Edit | Request | Skip:
    try:
        return plan.plan(track or plan.base) if isinstance(plan, Alike) else plan
    except Skip as skip:
        return skip


def _cut(reel: Reel, model: Alike, edit: Edit | Skip) -> Sequence[Edit | None]:
    """An edit for each track of the reel, or None for one that has to be done by itself."""
    if isinstance(edit, Skip):
        return [None] * len(reel.tracks)
    return reel.cut(model.review(reel.track, edit) if model.review else edit)


def finish(plans: Sequence[Plan]) -> list[Edit | Skip]:
    """An edit, or the reason that there is none, for each plan."""
    shares = list(_reels(plans))
    reels = [Reel([each.base for each in alike.values()]) for alike in shares]
    models = [next(iter(alike.values())) for alike in shares]
    reeled = set[int]().union(*shares)
    alone = [number for number in range(len(plans)) if number not in reeled]
    edits = _fitted([*map(_made, models, (reel.track for reel in reels)), *(_made(plans[n]) for n in alone)])
    done: dict[int, Edit | Skip | None] = dict(zip(alone, edits[len(reels) :], strict=True))
    for alike, cut in zip(shares, map(_cut, reels, models, edits), strict=True):
        done.update(zip(alike, cut, strict=True))
    # The few that their reel has no edit for are done by themselves after all.
    return _fitted([done[number] or _made(plan) for number, plan in enumerate(plans)])
