"""Clean: the capture tools one after another, in one report."""

from dataclasses import dataclass

from . import fix_flips, mend_glitches, reduce, smooth
from .options import Options, channels_option, keep_spins_option, option, subframes_option, tolerance_option
from .reduce import distance_option, handles_option
from .smooth import keep_cuts_option, strength_option, width_option
from .tool import Tool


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
    smallest: float = mend_glitches.smallest_option(applies=lambda o: o.glitches, is_rare=True)


def parts(options: Clean) -> list[tuple[Tool, Options]]:
    is_wanted = {fix_flips: True, mend_glitches: options.glitches, smooth: options.width > 0, reduce: True}
    tools = [module.TOOL for module, wanted in is_wanted.items() if wanted]
    return [(tool, tool.options.taken_from(vars(options))) for tool in tools]


TOOL = Tool(
    "clean",
    "Clean",
    "For motion capture: fix flips, mend glitches and smooth if asked, and reduce",
    Clean,
    "capture",
    parts=parts,
    thins=True,
    panel_starts={"channels": "ALL", "glitches": True, **mend_glitches.TOOL.panel_starts},
)
