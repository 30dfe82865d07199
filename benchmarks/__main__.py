import argparse
import os
import platform
import sys
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from . import captures, glitches, gltf_bytes, live, maths, peers, release, scaling


def main() -> None:
    sections: dict[str, Any] = {
        "maths": maths,
        "blender": peers,
        "release": release,
        "live": live,
        "captures": captures,
        "glitches": glitches,
        "gltf": gltf_bytes,
        "scaling": scaling,
    }
    parser = argparse.ArgumentParser(
        prog="benchmark", description="Comparisons with peers, measured in one run."
    )
    parser.add_argument("--only", choices=sections, nargs="+", default=list(sections))
    parser.add_argument(
        "--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data", help="the real files"
    )
    arguments = parser.parse_args()
    # Blender prints from C, so it keeps standard output and the results get a copy of it.
    results = os.fdopen(os.dup(1), "w", buffering=1, encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    versions = f"Blender {bpy.app.version_string}, Python {platform.python_version()}, numpy {np.__version__}"
    print(f"{versions}, {os.cpu_count()} cores, {platform.machine()} {sys.platform}", file=results)
    for name in arguments.only:
        files = getattr(sections[name], "FILES", ())
        if missing := [file for file in files if not (arguments.data / file).exists()]:
            print(f"\nNo {name} section: --data has no {', '.join(missing)}.", file=results)
            continue
        for line in sections[name].compare(arguments.data) if files else sections[name].compare():
            print(line, file=results)


if __name__ == "__main__":
    main()
