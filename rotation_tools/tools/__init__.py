"""One file a tool, with its options and its plan: tracks in, edits and findings out. No bpy. Internal."""

from . import (
    adapt_to_rest,
    analyze,
    change_axes,
    clean,
    clear_inbetweens,
    close_loop,
    convert_mode,
    fix_flips,
    mend_glitches,
    offset,
    reduce,
    resample,
    root_motion,
    smooth,
)

# In the order of the panel and of the command's help.
_MODULES = (
    analyze,
    fix_flips,
    resample,
    clear_inbetweens,
    clean,
    mend_glitches,
    smooth,
    reduce,
    close_loop,
    convert_mode,
    adapt_to_rest,
    root_motion,
    offset,
    change_axes,
)
TOOLS = {module.TOOL.name: module.TOOL for module in _MODULES}
