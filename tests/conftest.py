import bpy
import pytest
from hypothesis import HealthCheck, settings
from scenes import Animated, new_object, new_rig

import rotation_tools
from rotation_tools.pipeline import run

collect_ignore = [
    "ui/draw_off_screen.py",
    "ui/in_the_application.py",
    "ui/animating_in_the_application.py",
    "support/application.py",
]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _registered():
    rotation_tools.register()
    yield
    rotation_tools.unregister()


@pytest.fixture(autouse=True)
def _errors_show(monkeypatch):
    """A run turns an unexpected error into a skip, which a test might not notice."""

    def raised(error):
        raise error

    monkeypatch.setattr(run, "unexpected", raised)


@pytest.fixture(autouse=True)
def _context_holds_no_scene():
    """In Blender 4.2 and 4.3, reading `context.layer_collection` or `.tool_settings` ties it to the scene.

    Once another file is open, the glTF importer writes to that freed scene, and some later test crashes.
    """
    yield
    assert bpy.context.id_data is None, "do this test's set-up in another process, as `rigify` does"


@pytest.fixture
def empty_file():
    bpy.ops.wm.read_homefile(use_empty=True)


@pytest.fixture
def cube(empty_file):
    return Animated(new_object("Cube"))


@pytest.fixture
def bone(empty_file):
    return Animated(new_rig("Rig", ["hand.L"]).pose.bones[0])


@pytest.fixture(params=["cube", "bone"])
def owner(request):
    return request.getfixturevalue(request.param)
