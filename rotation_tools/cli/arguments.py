"""Commands and flags, made from the options' declarations."""

import argparse
import glob
import math
import os
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..files.opening import FAMILIES
from ..tools import TOOLS
from ..tools.options import Option, Reach
from .errors import Refusal

FORMATS = tuple(FAMILIES)
SAME_FORMAT = "same"
_REACH = {name: option for name, option in Reach.declared() if name != "scope"}


@dataclass(frozen=True)
class Command:
    """Plain values, so that another process can be given them as JSON."""

    tool: str
    options: dict[str, Any]  # as the API takes them
    inputs: list[str]
    objects: list[str]
    bones: list[str]
    encoding: str
    json: bool
    jobs: int
    verbose: bool
    action: Sequence[str] = ()
    destination: str = ""
    format: str = ""
    gltf_keys: str = ""
    in_place: bool = False
    skip_existing: bool = False
    check: bool = False


def version() -> str:
    """The manifest is inside the package once that is built, and beside it in a checkout."""
    manifests = (folder / "blender_manifest.toml" for folder in Path(__file__).parents[1:3])
    return tomllib.loads(next(filter(Path.exists, manifests)).read_text(encoding="utf-8"))["version"]


def hyphenated(name: str) -> str:
    return name.lower().replace("_", "-")


def _add_option(group: Any, name: str, option: Option, default: Any) -> None:
    how: dict[str, Any] = {}
    if option.choices:
        how, shown = (
            {"type": hyphenated, "choices": list(map(hyphenated, option.choices))},
            hyphenated(default),
        )
    elif option.names:
        how, shown = {"metavar": "NAME"}, "none"
    elif isinstance(default, bool):
        how, shown = {"action": argparse.BooleanOptionalAction}, "on" if default else "off"
    elif isinstance(default, tuple):
        how, shown = {"type": float, "nargs": 3, "metavar": ("X", "Y", "Z")}, "0 0 0 degrees"
    else:
        how = {"type": type(default), "metavar": "DEGREES" if option.is_angle else "N"}
        shown = f"{math.degrees(default) if option.is_angle else default:g}"
    help = option.help if name.startswith("frame_") else f"{option.help} (default: {shown})"
    group.add_argument(f"--{hyphenated(name)}", help=help, **how)


def _add_files(parser: Any, writes: bool) -> None:
    add = parser.add_argument_group("files").add_argument
    add("inputs", nargs="*", metavar="FILE", help=f"Files ({', '.join(FORMATS)}), or folders of them")
    if writes:
        add("-o", dest="destination", default="", metavar="PATH", help="A file for one input, or a folder")
        add(
            "--format",
            default="",
            type=str.lower,
            choices=(*FORMATS, SAME_FORMAT),
            help="For an output folder: same keeps each file's own (default: blend)",
        )
        add("--in-place", action="store_true", help="Overwrite the inputs")
        add("--skip-existing", action="store_true", help="Leave out inputs whose output is there already")
        add(
            "--gltf-keys",
            default="",
            choices=("linear", "cubic", "sampled", "packed"),
            help="Few linear or cubic keys, one on every frame, or linear ones in the fewest bytes "
            "(default: linear for reduce and clean)",
        )
    else:
        add("--check", action="store_true", help="Exit with 1 if there are faults")
    add("--encoding", default="", help="Of BVH files that are not Unicode, such as cp1252 or cp932")
    add("-j", "--jobs", type=int, default=1, metavar="N", help="Files at a time (default: 1)")
    add("--json", action="store_true", help="Print one JSON document and nothing else")
    add("--verbose", action="store_true", help="List every finding, and show Blender's own output")


def _add_reach(parser: Any, whole_actions: bool) -> None:
    group = parser.add_argument_group("what to work on (default: everything)")
    for name in ("objects", "bones") if whole_actions else ("objects", "bones", "action"):
        help = "Names, or patterns with * and ?"
        group.add_argument(f"--{name}", nargs="+", action="extend", default=[], metavar="PATTERN", help=help)
    if whole_actions:
        return
    for name, option in _REACH.items():
        _add_option(group, name, option, "ALL" if name == "actions" else option.default)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rotation-tools",
        description="Fix flips, resample, convert, reduce and smooth rotations. Angles are degrees.",
        epilog="Exit codes: 0 done; 1 analyze --check found faults; 2 bad arguments or a file that failed.",
    )
    parser.add_argument("--version", action="version", version=version())
    commands = parser.add_subparsers(dest="tool", required=True, metavar="COMMAND")
    for name, tool in TOOLS.items():
        command = commands.add_parser(
            hyphenated(name), help=tool.help, description=tool.help, allow_abbrev=False
        )
        for option_name, option in tool.options.declared():
            if option.has_flag:
                _add_option(command, option_name, option, option.default)
        _add_reach(command, whole_actions=tool.whole_actions)
        _add_files(command, writes=tool.writes)
    return parser


def _for_api(option: Option, value: Any) -> Any:
    if option.choices:
        return value.upper().replace("-", "_")
    if option.is_angle:
        return list(map(math.radians, value)) if isinstance(value, list) else math.radians(value)
    return value


def _options(tool: str, values: dict[str, Any]) -> dict[str, Any]:
    """Take the tool's options out of `values`, and check them before any file is opened."""

    def taken(declared: dict[str, Option]) -> dict[str, Any]:
        given = {name: values.pop(name, None) for name in declared}
        return {name: _for_api(declared[name], value) for name, value in given.items() if value is not None}

    own, reach = taken(dict(TOOLS[tool].options.declared())), taken(_REACH)
    reach.setdefault("actions", "ALL")
    if {"frame_start", "frame_end"} & set(reach):
        first, last = _REACH["frame_start"].limits
        reach = {"frames": "RANGE", "frame_start": first, "frame_end": last} | reach
    elif reach.get("frames") == "RANGE":
        raise Refusal("--frames range needs --frame-start or --frame-end.")
    try:
        TOOLS[tool].options(**own)
        Reach(**reach)
    except ValueError as error:
        raise Refusal(f"{error}.") from None
    return own | reach


def _expanded(name: str) -> list[str]:
    """Windows' shells pass a pattern on as it is. Brackets are part of a name, as they are there."""
    if os.path.lexists(name) or not {"*", "?"} & set(name):
        return [name]
    return sorted(glob.glob(name.replace("[", "[[]"), recursive=True)) or [name]  # noqa: PTH207 it may be absolute


def parse(argv: Sequence[str]) -> Command:
    parser = _parser()
    namespace, rest = parser.parse_known_args(argv)
    if unknown := [word for word in rest if word.startswith("-")]:
        parser.error(f"{namespace.tool} has no flag {unknown[0]}")
    values = vars(namespace)
    values["inputs"] += rest  # those that come after a flag
    values["inputs"] = [name for given in values["inputs"] for name in _expanded(given)]
    tool = values.pop("tool").replace("-", "_")
    options = _options(tool, values)
    command = Command(tool, options, **values)
    if command.jobs < 1:
        raise Refusal(f"--jobs must be 1 or more, not {command.jobs}.")
    if command.action and options["actions"] == "ACTIVE":
        raise Refusal("give --action or --actions active, not both.")
    try:
        "".encode(command.encoding or "utf-8")
    except LookupError:
        raise Refusal(f'--encoding "{command.encoding}" is not a text encoding.') from None
    return command
