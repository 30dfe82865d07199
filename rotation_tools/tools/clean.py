"""Clean: the capture tools one after another, in one report."""

from dataclasses import dataclass

from . import fix_flips, reduce, smooth
from .options import (
    Options,
    keep_spins_option,
    subframes_option,
    tolerance_option,
)
from .reduce import handles_option
from .smooth import strength_option, width_option
from .tool import Run, Steps, Tool, within


@dataclass(frozen=True)
class Clean(Options):
    width: float = width_option(0.0, "Smoothing")
    strength: float = strength_option()
    tolerance: float = tolerance_option(0.5)
    handles: str = handles_option()
    subframes: int = subframes_option()
    keep_spins: bool = keep_spins_option()


def recipe(run: Run, options: Clean) -> Steps:
    yield from within(0, 0.1, fix_flips.recipe(run, fix_flips.FixFlips.taken_from(vars(options))))
    if options.width:
        yield from within(0.1, 0.3, smooth.TOOL.recipe(run, smooth.Smooth.taken_from(vars(options))))
    thinning = reduce.Reduce.taken_from(vars(options))
    yield from within(0.3, 1, reduce.recipe(run, thinning))


TOOL = Tool(
    "clean",
    "Clean",
    "For motion capture: fix flips, smooth if a width is given, and reduce",
    Clean,
    recipe,
    "capture",
    thins=True,
)
