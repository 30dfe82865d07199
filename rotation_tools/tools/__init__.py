"""One file a tool, with its options and its plan: tracks in, edits and findings out. No bpy. Internal."""

from . import (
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
    offset,
    change_axes,
)
TOOLS = {module.TOOL.name: module.TOOL for module in _MODULES}
