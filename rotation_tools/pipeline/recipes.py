"""What each tool does with a run."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ..channels.obstacles import check_readable
from ..channels.owners import owners_of
from ..channels.read import has_inbetweens
from ..channels.sites import Site, find_sites
from ..tools import options as declared
from ..tools.analyze import analyze
from ..tools.clear import clear_inbetweens
from ..tools.errors import Skip
from ..tools.flips import fix_flips
from ..tools.reduce import if_fewer, reduce
from ..tools.resample import resample, screw
from ..tools.smooth import smooth
from ..tools.spelling import QUATERNION, no_turn
from ..tools.track import Track
from ..tools.transform import change_axes, offset
from .blending import blend_edits, mend_blends
from .conversion import convert_mode
from .run import Job, Plan, Run


def _job(site: Site, tool: Callable[..., Plan], *arguments: Any) -> Job:
    return Job([site], lambda tracks: [tool(tracks[0], *arguments)])


def _each(
    tool: Callable[..., Plan], run: Run, options: declared.Options, share: tuple[float, float] = (0, 1)
) -> None:
    run.work([_job(site, tool, options) for site in run.sites()], share)


def _fix_flips(run: Run, options: declared.FixFlips, share: tuple[float, float] = (0, 1)) -> None:
    _each(fix_flips, run, options, share)
    if run.reach.actions == "ALL":
        mend_blends(run, run.sites())


def _resample(run: Run, options: declared.Resample) -> None:
    def job(site: Site) -> Job:
        location = site.beside("location")
        if options.method != "SCREW" or not site.owner.holder or site.is_delta or not location.is_keyed:
            return _job(site, resample, options)
        delta = site.owner.rotation(delta=True)
        return Job([site, location], lambda tracks: screw(tracks[0], tracks[1], delta, options))

    run.work([job(site) for site in run.sites()])


def _clear_inbetweens(run: Run, options: declared.ClearInbetweens) -> None:
    sites = run.sites()
    locations = [site.beside("location") for site in sites if site.owner.holder and not site.is_delta]
    screwed = [site for site in dict.fromkeys(locations) if has_inbetweens(site)]
    run.work([_job(site, clear_inbetweens) for site in sites + screwed])


def _reduce(run: Run, options: declared.Reduce, share: tuple[float, float] = (0, 1)) -> None:
    run.work([replace(_job(site, reduce, options), review=if_fewer) for site in run.sites()], share)


def _clean(run: Run, options: declared.Clean) -> None:
    _fix_flips(run, declared.FixFlips(options.keep_spins), (0, 0.1))
    if options.width:
        _each(smooth, run, declared.Smooth(options.width, options.strength), (0.1, 0.3))
    _reduce(run, declared.Reduce(options.tolerance, options.handles, options.subframes), (0.3, 1))


def _offset(run: Run, options: declared.Offset) -> None:
    """An object plays delta * main. It turns once: by the track on the offset's side, if that is keyed."""

    def plan(site: Site, track: Track) -> Plan:
        on_its_side = site.is_delta == (options.space == "PARENT")
        return offset(
            track, no_turn(QUATERNION) if on_its_side else site.owner.rotation(not site.is_delta), options
        )

    def is_left_to_other(site: Site) -> bool:
        if not site.owner.holder or not site.has_effect:
            return False
        props = site.owner.properties(site.mode)
        best = site.beside(props[-1] if options.space == "PARENT" else props[0])
        return best.prop != site.prop and best.is_keyed

    jobs, sites = [], run.sites()
    reached = {site.owner.object for site in sites} | {owner.object for owner in run.owners if owner.bone}
    for owner in run.owners:
        if (
            owner.object.pose
            and owner.object not in reached
            and any(find_sites(run.census, owners_of(owner.object), run.reach.actions == "ACTIVE"))
        ):
            reason = "only its bones are keyed. Select those to turn in Pose Mode, or name them with --bones."
            run.tally.skip_owner(owner, reason, "")
    for site in sites:
        if is_left_to_other(site):
            run.tally.count(site)
        else:
            jobs.append(_job(site, partial(plan, site)))
    run.work(jobs)


def _analyze(run: Run, options: declared.Analyze) -> None:
    sites = run.sites()
    for number, site in enumerate(sites):
        run.progress(number / len(sites))
        try:
            check_readable(site)
            if site.has_effect:
                run.tally.observe(site, analyze(run.read(site)).observations)
                run.tally.count(site)
            else:
                run.tally.observe_no_effect(site)
        except Skip as skip:
            run.tally.skip(site, str(skip))
    for site, _, edit in blend_edits(run, sites, as_if_mended=True):
        run.tally.observe(site, edit.observations)


RECIPES: dict[str, Callable[[Run, Any], None]] = {
    "fix_flips": _fix_flips,
    "resample": _resample,
    "clear_inbetweens": _clear_inbetweens,
    "convert_mode": convert_mode,
    "reduce": _reduce,
    "smooth": partial(_each, smooth),
    "clean": _clean,
    "offset": _offset,
    "change_axes": partial(_each, change_axes),
    "analyze": _analyze,
}
