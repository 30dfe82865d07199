"""The layers, the extension's rules, and the ways to install."""

import ast
import os
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import bpy
import pytest
from build import build
from commands import write_bvh
from scenes import PROJECT

import rotation_tools
from rotation_tools import api
from rotation_tools.tools import TOOLS
from rotation_tools.tools.findings import KINDS
from rotation_tools.tools.options import Reach

PACKAGE = PROJECT / "rotation_tools"
WITHOUT_BLENDER = ["core", "curves", "faults", "own_keys", "fitting", "tools"]
LAYERS = [
    *WITHOUT_BLENDER,
    "channels",
    "files",
    "pipeline",
    "live",
    "preview",
    "convert_mode",
    "rest_pose",
    "start",
    "api",
    "cli",
    "ui",
]
SHIPPED = {"bpy", "mathutils", "gpu", "gpu_extras", "bpy_extras", "blf"}


def files_of(layer):
    return [*(PACKAGE / layer).rglob("*.py")] or [PACKAGE / f"{layer}.py"]


def nodes_of(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(path):
    """The package's own files, and the names of other modules."""
    for node in nodes_of(path):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]
        elif isinstance(node, ast.ImportFrom):
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for inner in (base / alias.name for alias in node.names):
                choices = (
                    inner.with_suffix(".py"),
                    inner / "__init__.py",
                    base.with_suffix(".py"),
                    base / "__init__.py",
                )
                yield next(filter(Path.is_file, choices))


def test_every_folder_is_a_layer():
    assert {path.stem for path in PACKAGE.iterdir() if path.stem[0] != "_"} == {*LAYERS, "py"}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way_and_need_only_what_blender_ships(layer):
    allowed = {*LAYERS[: LAYERS.index(layer) + 1], *sys.stdlib_module_names, "numpy"}
    allowed |= set() if layer in (*WITHOUT_BLENDER, "files") else SHIPPED
    allowed -= {"tools", "fitting", "channels"} - {layer} if layer in ("channels", "files") else set()
    for path in files_of(layer):
        names = {
            each if isinstance(each, str) else Path(each.relative_to(PACKAGE).parts[0]).stem
            for each in imports(path)
        }
        assert names <= allowed and "sys.path" not in path.read_text(encoding="utf-8"), path


def test_no_files_import_each_other_in_a_circle():
    graph = {
        path: {each for each in imports(path) if isinstance(each, Path)} for path in PACKAGE.rglob("*.py")
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


@pytest.mark.parametrize("layer", ["pipeline", "ui"])
def test_runs_and_the_interface_name_no_tool(layer):
    for path in files_of(layer):
        words = {
            getattr(node, "value" if isinstance(node, ast.Constant) else "attr", "")
            for node in nodes_of(path)
        }
        words |= {each.stem for each in imports(path) if isinstance(each, Path)}
        assert not words & set(TOOLS), path


def test_core_and_command_import_without_blender():
    code = "import sys, rotation_tools.core, rotation_tools.cli; sys.exit('bpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=PROJECT).returncode == 0


def test_zip_passes_blenders_validator(tmp_path):
    validator = next(Path(bpy.utils.resource_path("LOCAL")).rglob("bl_pkg/cli/blender_ext.py"))
    done = subprocess.run(
        [sys.executable, validator, "validate", build(tmp_path)], capture_output=True, text=True
    )
    assert done.returncode == 0 and "Success" in done.stdout, done.stdout + done.stderr


def test_unregister_leaves_nothing_behind(empty_file):
    def traces():
        handlers = (getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers))
        functions = [each for group in handlers if isinstance(group, list) for each in group]
        functions += (
            bpy.types.GRAPH_MT_key._dyn_ui_initialize() + bpy.types.DOPESHEET_MT_key._dyn_ui_initialize()
        )
        names = [name for name in dir(bpy.types) if name.startswith("ROTATION_TOOLS")]
        names += [name for name in dir(bpy.context.window_manager) if name == "rotation_tools"]
        return names + [each for each in functions if each.__module__.startswith("rotation_tools")]

    bpy.context.window_manager.rotation_tools.preview.show = True
    assert traces()
    rotation_tools.unregister()
    left = traces()
    rotation_tools.register()
    assert not left


@pytest.mark.parametrize("last", ["pass", "rotation_tools.unregister()"])
def test_a_script_that_registers_keeps_its_exit_code(last):
    code = (
        "import bpy, rotation_tools; rotation_tools.register(); "
        "bpy.context.object.keyframe_insert('rotation_euler'); bpy.ops.rotation_tools.clean(); "
        f"{last}; exit(7)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=PROJECT, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 7 and "Traceback" not in done.stderr, done.stderr


def test_reference_names_every_tool_and_option():
    reference = (PROJECT / "docs" / "reference.md").read_text(encoding="utf-8")
    options = [
        each
        for declared in (Reach, *(tool.options for tool in TOOLS.values()))
        for each in declared.declared()
    ]
    names = [*TOOLS, *api.__all__, *rotation_tools.core.__all__, *(name for name, _ in options)]
    assert [name for name in names if f"`{name}" not in reference] == []
    assert [
        choice for _, option in options for choice in option.choices or () if choice not in reference
    ] == []


def test_formats_names_every_kind_of_finding():
    formats = (PROJECT / "docs" / "formats.md").read_text(encoding="utf-8")
    assert [kind for kind in KINDS if f"| `{kind}` |" not in formats] == []


def test_example_prints_before_and_after(tmp_path, monkeypatch, capsys):
    import example

    monkeypatch.setattr(example, "FOLDER", tmp_path)
    example.main()
    before, after = (
        int(line.split("up to ")[1].split("°")[0])
        for line in capsys.readouterr().out.splitlines()
        if "up to" in line
    )
    assert before > 5 * after and (tmp_path / "after.blend").exists()


def test_another_python_is_told_which_ones_work(monkeypatch):
    import run

    monkeypatch.setattr(run, "RELEASES", {})
    with pytest.raises(SystemExit, match=r"Python 3\.11 and 3\.13"):
        run.main()


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout_it_runs_the_main_job(tmp_path, source):
    copy = tmp_path / "copy"
    shutil.copytree(PACKAGE, copy / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "blender_manifest.toml", "README.md", "LICENSE"):
        shutil.copy(PROJECT / name, copy)

    def call(*command, **more):
        done = subprocess.run(command, capture_output=True, text=True, **{"cwd": copy, **more})
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    pip, offline = [sys.executable, "-m", "pip"], ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        call(*pip, "wheel", *offline, ".")
        wanted = next(copy.glob("*.whl"))
    else:
        for words in ("init", "add .", "-c user.name=test -c user.email= commit -m copy"):
            call("git", *words.split())
        wanted = f"git+{copy.as_uri()}"
    call(*pip, "install", *offline, "--target", tmp_path / "site", wanted)
    command = next((tmp_path / "site").glob("*/rotation-tools*"))
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    assert "3 tracks changed" in call(
        command, "resample", write_bvh(tmp_path / "a.bvh"), "--method", "squad", "-o", "a.blend", **elsewhere
    )
    assert call(command, "--version", **elsewhere).strip() in build(tmp_path).name
