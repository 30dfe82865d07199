"""Which file goes where, settled before any work starts; and what came of each."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..files.opening import family_of, suffix_of
from .arguments import FORMATS, SAME_FORMAT, Command
from .errors import Refusal


@dataclass(frozen=True)
class Task:
    input: str
    output: str = ""
    is_done: bool = False

    @property
    def needs_blender(self) -> bool:
        """A glTF, BVH or FBX file that stays in its format is edited as it is."""
        family = family_of(self.input)
        return family == "blend" or (bool(family and self.output) and family_of(self.output) != family)


@dataclass(frozen=True)
class Outcome:
    input: str
    output: str = ""
    status: str = "done"
    error: str = ""
    notes: list[str] = field(default_factory=list)  # what reading or writing changed, or could not hold
    report: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def failed(cls, task: Task, error: str) -> "Outcome":
        return cls(task.input, status="failed", error=error)

    @classmethod
    def existing(cls, task: Task) -> "Outcome":
        return cls(task.input, task.output, "existing")

    @property
    def faults(self) -> int:
        return sum(finding["is_fault"] for finding in self.report.get("findings", ()))


def _found(command: Command) -> Iterator[tuple[Path, Path]]:
    """Each input, and its place in an output folder."""
    output = Path(command.destination).resolve() if command.destination else None
    for named in map(Path, command.inputs):
        if not named.is_dir():
            yield named, Path(named.name)
            continue
        places = (path.relative_to(named) for path in named.rglob("*") if suffix_of(path) in FORMATS)
        wanted = [
            place
            for place in sorted(places)
            if not (named / place).is_dir()
            and not any(part.startswith(".") for part in place.parts)
            # An output folder inside this one holds results, not inputs.
            and not any(named.resolve() / parent == output for parent in place.parents[:-1])
        ]
        if not wanted:
            raise Refusal(f"{named}: the folder holds no {', '.join(FORMATS)} file.")
        yield from ((named / place, place) for place in wanted)


def _outputs(command: Command, found: dict[Path, Path]) -> list[Path]:
    if not command.destination:
        if not command.in_place:
            raise Refusal("say where to write with -o, or overwrite the input with --in-place.")
        if command.format not in ("", SAME_FORMAT):
            raise Refusal("--in-place keeps each file's format. Use -o with --format.")
        return list(found)
    output = Path(command.destination)
    one_file = len(found) == 1 and not any(Path(name).is_dir() for name in command.inputs)
    named_as_file = suffix_of(output) in FORMATS or (one_file and output.suffix)
    if output.is_dir() or command.destination.endswith(("/", "\\")) or not (named_as_file or output.exists()):
        suffix = "" if command.format == SAME_FORMAT else f".{command.format or 'blend'}"
        return [output / place.with_suffix(suffix or place.suffix) for place in found.values()]
    if not one_file:
        raise Refusal(f"{output}: several inputs, or a folder of them, need an output folder.")
    if suffix_of(output) not in FORMATS:
        raise Refusal(f"{output}: the output must end in .{', .'.join(FORMATS)}, or in / for a folder.")
    same = command.format == SAME_FORMAT and suffix_of(output) == suffix_of(next(iter(found)))
    if command.format not in ("", suffix_of(output)) and not same:
        raise Refusal(f"{output}: that name does not go with --format {command.format}.")
    return [output]


def _identity(path: Path) -> Any:
    """The same for all names of one file."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()


def _tasks(command: Command, found: dict[Path, Path]) -> list[Task]:
    if command.tool == "analyze":
        return [Task(str(path)) for path in found]
    inputs = {_identity(path): path for path in found}
    taken: dict[str, Path] = {}
    tasks = []
    for path, output in zip(found, _outputs(command, found), strict=True):
        # Some disks do not tell these names apart, and a library gets copied from disk to disk.
        name = unicodedata.normalize("NFC", str(output.resolve())).casefold()
        if taken.setdefault(name, path) != path:
            raise Refusal(f"{taken[name]} and {path} would both be written to {output}. Rename one.")
        if suffix_of(output).startswith("vrm") and suffix_of(path) != suffix_of(output):
            raise Refusal(f"{output}: only a .{suffix_of(output)} file can be written as one. Write .glb.")
        overwritten = inputs.get(_identity(output))
        if overwritten and not (command.in_place and overwritten == path):
            raise Refusal(f"{output} is an input. Choose another output, or overwrite it with --in-place.")
        if overwritten and command.skip_existing:
            raise Refusal("--skip-existing can't tell which files were done in place. Use -o.")
        tasks.append(Task(str(path), str(output), command.skip_existing and output.is_file()))
    return tasks


def plan_tasks(command: Command) -> list[Task]:
    if not command.inputs:
        has_patterns = command.objects or command.bones or command.action
        raise Refusal(f"name a file or a folder to work on{', before the patterns' if has_patterns else ''}.")
    try:
        distinct = {path.resolve(): (path, place) for path, place in _found(command)}
        return _tasks(command, dict(distinct.values()))
    except OSError as error:
        raise Refusal(f"{error.filename}: {error.strerror}.") from None


def plan_open_file(command: Command, path: str) -> Task:
    return _tasks(command, {Path(path): Path(Path(path).name)})[0]
