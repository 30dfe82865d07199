import argparse
import os
import platform
import sys
from pathlib import Path

import bpy
import numpy as np

from . import maths, peers, scaling


def main() -> None:
    sections = ("maths", "blender", "scaling")
    parser = argparse.ArgumentParser(
        prog="benchmark", description="Comparisons with peers, measured in one run."
    )
    parser.add_argument("--only", choices=sections, nargs="+", default=sections)
    parser.add_argument(
        "--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data", help="the real files"
    )
    arguments = parser.parse_args()
    # Blender prints from C, so it keeps standard output and the results get a copy of it.
    results = os.fdopen(os.dup(1), "w", buffering=1, encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    versions = f"Blender {bpy.app.version_string}, Python {platform.python_version()}, numpy {np.__version__}"
    print(f"{versions}, {os.cpu_count()} cores, {platform.machine()} {sys.platform}", file=results)
    lines = maths.compare(), peers.compare(arguments.data), scaling.compare()
    for name, section in zip(sections, lines, strict=True):
        for line in section if name in arguments.only else ():
            print(line, file=results)


if __name__ == "__main__":
    main()
