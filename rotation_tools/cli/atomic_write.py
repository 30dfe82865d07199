"""Writing a file whole or not at all."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path

from .errors import Refusal


def _partial(output: Path) -> Path:
    """Beside the output, for the rename and for relative paths. A second try reuses what a kill left."""
    output = output.resolve()
    return output.with_name(f".rotation-tools-{sha256(os.fsencode(output.name)).hexdigest()[:16]}.partial")


def remove_partial(output: Path) -> None:
    for suffix in ("", "@"):  # Blender saves through a file of its own
        with suppress(OSError):
            Path(f"{_partial(output)}{suffix}").unlink()


@contextmanager
def written_whole(output: Path) -> Iterator[Path]:
    """Gives the path to write to, which becomes `output` if all goes well."""
    output, partial = output.resolve(), _partial(output)
    output.parent.mkdir(parents=True, exist_ok=True)
    remove_partial(output)
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        if output.exists():
            shutil.copymode(output, partial)
        partial.replace(output)
    finally:
        remove_partial(output)


def write_files(files: Mapping[Path, bytes]) -> None:
    """In their order. One that has these contents already is left alone."""
    for path, contents in files.items():
        try:
            if not (
                path.is_file() and path.stat().st_size == len(contents) and path.read_bytes() == contents
            ):
                with written_whole(path) as partial:
                    partial.write_bytes(contents)
        except OSError as error:
            raise Refusal(f"{path} could not be written: {error.strerror}.") from error
