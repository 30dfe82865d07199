"""Convert Mode's recipe: an owner changes whole, in every action, along with those who share its curves."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..channels.dependents import dependents_of, users_of
from ..channels.evaluation import Evaluation
from ..channels.obstacles import check_convertible, check_replaceable
from ..channels.owners import Owner
from ..channels.sites import ActionSite
from ..core.euler import ORDERS
from ..curves.skip import Skip
from ..pipeline.in_actions import ActionRun
from ..pipeline.progress import Steps, within
from ..pipeline.run import WatchedJob
from ..tools.convert_mode import ConvertMode
from ..tools.tool import Job
from .check import ConversionCheck
from .group import Group


def _awake(sites: list[ActionSite], target: str) -> list[ActionSite]:
    """One owner's sites. Curves that its mode has left behind are to play again, where nothing else does."""

    def woken(site: ActionSite) -> ActionSite:
        rivals = [each for each in sites if (each.slot, each.is_delta) == (site.slot, site.is_delta)]
        is_used = any(site.prop in other.properties(other.mode) for other in site.sharers)
        if is_used or len(rivals) > 1 or (site.is_delta and (site.owner.bone or "axis" in site.prop)):
            return site
        kind = site.prop.rpartition("rotation_")[2].upper()
        return replace(site, keyed_in=kind if kind != "EULER" else target if target in ORDERS else "XYZ")

    return [site if site.has_effect else woken(site) for site in sites]


def _groups(
    run: ActionRun, options: ConvertMode, sites: dict[Owner, list[ActionSite]], users: set[Any]
) -> Iterator[Group]:
    waiting, dependents = dict.fromkeys(run.owners), dependents_of(users)
    for first in run.owners:
        members = [first] if first in waiting else []
        waiting.pop(first, None)
        for owner in members:
            for other in (
                other
                for site in sites[owner]
                if len(site.sharers) > 1 and site.has_effect
                for other in site.sharers
            ):
                if other in waiting:
                    del waiting[other]
                    members.append(other)
        if members:
            yield Group(
                run, options, members, [site for owner in members for site in sites[owner]], dependents
            )


def _convertible(run: ActionRun, options: ConvertMode, users: set[Any]) -> Iterator[Group]:
    """The groups that have something to convert, and nothing in the way. The others are reported."""
    sites: dict[Owner, list[ActionSite]] = defaultdict(list)
    for site in run.sites():
        if site.owner.holder:
            for owner in site.sharers if len(site.sharers) > 1 else [site.owner]:
                sites[owner].append(site if owner is site.owner else replace(site, owner=owner))
    for owner, own in sites.items():
        sites[owner] = _awake(own, options.mode)
    asked = set(run.owners)
    for group in _groups(run, options, sites, users):
        for site in group.idle:
            run.tally.observe_no_effect(site)
        if {owner.mode for owner in group.owners} | {site.mode for site in group.playing} == {options.mode}:
            for site in group.playing:
                run.tally.count(site)
            continue
        try:
            group.check(asked)
            for owner in group.owners:
                check_convertible(run.usage, owner, sites[owner], group.dependents[owner])
        except Skip as skip:
            group.skip(None, skip.reason)
        else:
            yield group


def _take_back_failures(check: ConversionCheck, groups: list[Group], tolerance: float) -> Steps:
    while switches := {owner: each for group in groups for owner, each in group.switches.items()}:
        failures = check.failures(switches, tolerance)
        if not failures:
            return
        for group in groups:
            if reason := next((failures[owner] for owner in group.switches if owner in failures), None):
                group.take_back(reason)
                group.run.transaction.show()
        yield 1


def convert_owners(run: ActionRun, options: ConvertMode) -> Steps:
    # What stays as it is in any case is reported as every tool reports it.
    orphans = [Job([site], lambda tracks: []) for site in run.sites() if not site.owner.holder]
    yield from within(0, 0, run.work([(None, orphans)], len(orphans)))

    users = users_of(list({owner.object for owner in run.owners}))
    groups = list(_convertible(run, options, users))
    owners = [owner for group in groups for owner in group.owners]
    evaluation = Evaluation(list({owner.object: None for owner in owners}), users)
    is_plain = not (owners and (evaluation.is_steered or evaluation.is_mixed))
    check = None if is_plain else ConversionCheck(evaluation, owners)
    jobs = [
        WatchedJob(each.playing, each.plan, check=check_replaceable, done=each.switch, skipped=each.skip)
        for each in groups
    ]
    yield from run.work([(None, jobs)], sum(len(job.sites) for job in jobs))
    if evaluation.is_mixed:
        # Each action was spelled by itself, so the blends between them may have come to flip.
        switched = [each for each in groups if each.switches]
        converted = (
            replace(site.in_mode(each.mode), keyed_in="") for each in switched for site in each.playing
        )
        run.see_to_blends([site for site in converted if site.has_effect and site.is_keyed])
    if check:
        run.transaction.silence_retired()
        run.transaction.show()
        yield from _take_back_failures(check, groups, max(options.tolerance, run.tally.report().worst_error))
