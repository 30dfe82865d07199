"""Rotation Tools: treats a rotation's curves as one rotation.

The public modules are `core` and `api`. Importing this package does not import bpy.
"""


def register() -> None:
    """Add the operators, panels and menus to Blender."""
    from . import ui

    ui.register()


def unregister() -> None:
    """Remove all that `register` added."""
    from . import ui

    ui.unregister()
