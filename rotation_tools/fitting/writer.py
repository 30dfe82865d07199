"""The fitting writer: finishes the `Refit` requests of many tracks together."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..curves.curve import merged
from ..curves.edit import Edit, Observation
from ..curves.extrapolation import check_beyond
from ..curves.modes import LOCATION, distance
from ..curves.skip import Skip
from ..curves.track import Track
from .cubics import Rank, Samples
from .exact_copies import copied_channels, mixed
from .key_search import Keys, fit
from .requests import Refit
from .sampling import sample
from .splicing import splice


def _exact_copy(refit: Refit, samples: Samples) -> Track | None:
    if refit.copy_of is None:
        return None
    known = None if refit.mix is None else (refit.mix, np.zeros(len(refit.mix)))
    mix = known or copied_channels(refit.copy_of, samples)
    if mix is None:
        return None
    track = mixed(refit.copy_of, refit.base, *mix)
    errors = distance(track.mode, track.rotations_at(samples.times), samples.targets)
    return track if np.all(errors <= samples.limits) else None


def _checked(refit: Refit, track: Track, stretches: list[Samples]) -> Edit | Skip:
    """Measure the finished curves, rounded as Blender will store them."""
    times = np.concatenate([samples.times[samples.ranks != Rank.GUARD] for samples in stretches])
    targets = np.concatenate([samples.targets[samples.ranks != Rank.GUARD] for samples in stretches])
    errors = distance(track.mode, track.rotations_at(times), targets)
    error, frame = float(errors.max()), float(times[errors.argmax()])
    observations = refit.observations
    if not error <= refit.tolerance:
        if refit.grid is None or refit.thinning:
            return Skip(f"no keys hold the tolerance on frame {frame:g}. Raise the tolerance.")
        if track.mode != LOCATION:
            observations += (Observation("over_tolerance", frame, frame, error),)
    try:
        check_beyond(track, refit.beyond, merged(track.frames[:1], refit.poses), refit.tolerance)
    except Skip as skip:
        return skip
    return Edit(track, error, observations)


def finish(plans: Sequence[Edit | Refit]) -> list[Edit | Skip]:
    """An edit, or the reason that there is none, for each plan."""
    results: dict[int, Edit | Skip] = {}
    waiting: dict[str, list[tuple[int, Refit, Track, list[Samples]]]] = defaultdict(list)
    for number, plan in enumerate(plans):
        if isinstance(plan, Edit):
            results[number] = plan
            continue
        try:
            base, stretches = sample(plan)
        except Skip as skip:
            results[number] = skip
            continue
        if (copy := _exact_copy(plan, stretches[0])) is not None:
            results[number] = _checked(plan, copy, stretches)
        else:
            waiting[base.mode].append((number, plan, base, stretches))

    for mode, jobs in waiting.items():
        fitted = iter(fit(mode, [samples for *_, stretches in jobs for samples in stretches]))
        for number, refit, base, stretches in jobs:
            keys: list[Keys] = [next(fitted) for _ in stretches]
            results[number] = _checked(refit, splice(refit, base, stretches, keys), stretches)
    return [results[number] for number in range(len(plans))]
