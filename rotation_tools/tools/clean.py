"""Clean: the capture tools one after another, in one report."""

from dataclasses import dataclass

from . import fix_flips, mend_glitches, reduce, smooth
from .options import Options, channels_option, keep_spins_option, option, subframes_option, tolerance_option
from .reduce import distance_option, handles_option
from .smooth import keep_cuts_option, strength_option, width_option
from .tool import Run, Steps, Tool, within


@dataclass(frozen=True)
class Clean(Options):
    width: float = width_option(0.0, "Smoothing")
    strength: float = strength_option()
    tolerance: float = tolerance_option(0.5, is_rare=False)
    handles: str = handles_option()
    subframes: int = subframes_option()
    keep_spins: bool = keep_spins_option()
    channels: str = channels_option()
    distance: float = distance_option()
    keep_cuts: bool = keep_cuts_option()
    glitches: bool = option(False, "Mend Glitches", "Take out spikes, marker swaps and half turns first")


def recipe(run: Run, options: Clean) -> Steps:
    yield from within(0, 0.1, fix_flips.recipe(run, fix_flips.FixFlips.taken_from(vars(options))))
    if options.glitches:
        yield from within(0.1, 0.15, mend_glitches.TOOL.recipe(run, mend_glitches.MendGlitches()))
    if options.width:
        yield from within(0.15, 0.3, smooth.TOOL.recipe(run, smooth.Smooth.taken_from(vars(options))))
    thinning = reduce.Reduce.taken_from(vars(options))
    yield from within(0.3, 1, reduce.recipe(run, thinning))


TOOL = Tool(
    "clean",
    "Clean",
    "For motion capture: fix flips, mend glitches and smooth if asked, and reduce",
    Clean,
    recipe,
    "capture",
    thins=True,
    panel_starts={"channels": "ALL", "glitches": True},
)
