"""For scripts that the real Blender runs, with a window and the extension installed."""

import importlib
import sys
import time
import traceback

import bpy

PACKAGE = "bl_ext.user_default.rotation_tools"


def module(name):
    return importlib.import_module(f"{PACKAGE}.{name}")


def window():
    return bpy.context.window_manager.windows[0]


def largest_area():
    return max(window().screen.areas, key=lambda area: area.width * area.height)


def there():
    region = next(region for region in largest_area().regions if region.type == "WINDOW")
    return bpy.context.temp_override(window=window(), area=largest_area(), region=region)


def click(tool, **options):
    with there():
        assert getattr(bpy.ops.rotation_tools, tool)("EXEC_DEFAULT", True, **options) == {"FINISHED"}, tool


def press(*keys, **modifiers):
    """With the pointer over the largest area. It needs Blender's --enable-event-simulate."""
    area = largest_area()
    place = {"x": area.x + area.width // 2 + 150, "y": area.y + area.height // 2}
    window().event_simulate("MOUSEMOVE", "NOTHING", **place)
    yield
    for key in keys:
        digit = (
            {"unicode": str(("ZERO", "ONE", "TWO", "THREE", "FOUR").index(key))}
            if key in ("TWO", "FOUR")
            else {}
        )
        window().event_simulate(key, "PRESS", **place, **modifiers, **digit)
        window().event_simulate(key, "RELEASE", **place, **modifiers)
        yield
        yield


def until(condition, seconds=60):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it never came"
        yield


def play(steps):
    """Run a generator, letting Blender handle events and draw at each yield, and then quit."""

    def step():
        try:
            next(steps)
            return 0.05
        except StopIteration:
            print("ALL DONE")
        except Exception:
            traceback.print_exc()
        sys.stdout.flush()
        with there():
            bpy.ops.wm.quit_blender()
        return None

    bpy.context.preferences.use_preferences_save = False
    bpy.context.preferences.view.use_save_prompt = False
    bpy.context.preferences.view.show_splash = False
    bpy.app.timers.register(step, first_interval=1, persistent=True)
