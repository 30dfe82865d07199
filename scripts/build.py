"""Build the extension as dist/rotation_tools-VERSION.zip."""

import re
import zipfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]


def build(folder: Path) -> Path:
    manifest, package = PROJECT / "blender_manifest.toml", PROJECT / "rotation_tools"
    # Not by tomllib, so that an older Python can build the zip.
    (version,) = re.findall(r'(?m)^version = "(.+)"', manifest.read_text(encoding="utf-8"))
    files = {
        path.relative_to(package).as_posix(): path
        for path in sorted([*package.rglob("*.py"), package / "py.typed"])
    }
    files.update({manifest.name: manifest, "LICENSE": PROJECT / "LICENSE"})
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"rotation_tools-{version}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for name, path in files.items():
            entry = zipfile.ZipInfo(name)  # with no date, so that the same source gives the same zip
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    print(build(PROJECT / "dist"))
