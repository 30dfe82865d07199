"""Telling from its first bytes whether a file is what its name says, and reading it."""

from pathlib import Path

from .bad_file import MOST_BYTES, BadFile, check_limit
from .bvh.document import Bvh
from .document import Document
from .fbx.document import Fbx
from .gltf.document import Gltf

# By suffix, the format that a file is in.
FAMILIES = {
    "blend": "blend",
    "glb": "gltf",
    "gltf": "gltf",
    "fbx": "fbx",
    "bvh": "bvh",
    "vrm": "gltf",
    "vrma": "gltf",
}

_GZIP, _ZSTANDARD = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"
_BINARY = {"blend": (b"BLENDER", _GZIP, _ZSTANDARD), "glb": (b"glTF",), "fbx": (b"Kaydara FBX Binary",)}
_TEXT = {"bvh": (b"HIERARCHY",), "gltf": (b"{",), "fbx": (b"; FBX", b"FBXHEADEREXTENSION")}
_NOT_TEXT = b"\0\xef\xbb\xbf\xff\xfe"  # byte-order marks, and what UTF-16 puts between letters


def suffix_of(path: str | Path) -> str:
    return Path(path).suffix.lower().removeprefix(".")


def family_of(path: str | Path) -> str:
    return FAMILIES.get(suffix_of(path), "")


def check_contents(path: Path) -> None:
    named = suffix_of(path)
    if not path.is_file():
        raise BadFile("there is no such file.")
    if named not in FAMILIES:
        raise BadFile(f"its name must end in .{', .'.join(FAMILIES)}.")
    with path.open("rb") as file:
        head = file.read(4096)
    text = head.translate(None, _NOT_TEXT).lstrip().upper()
    kinds = [kind for kind, starts in _BINARY.items() if head.startswith(starts)]
    kinds += [kind for kind, starts in _TEXT.items() if text.startswith(starts)]
    if named in kinds or (named.startswith("vrm") and {"glb", "gltf"} & set(kinds)):
        return
    if not text and len(head) < 4096:
        raise BadFile("the file is empty.")
    if text.startswith(b"VERSION HTTPS://GIT-LFS"):
        raise BadFile("this is a Git LFS pointer, not the file. Run git lfs pull.")
    if kinds:
        raise BadFile(f"it is named .{named}, but looks like a .{kinds[0]} file. Rename it.")
    raise BadFile(f"it is named .{named}, but is not a .{named} file.")


def name_of(path: Path) -> str:
    """The file's name as Blender can hold it."""
    return path.stem.encode(errors="replace").decode().replace("?", "_")


def open_document(path: Path, encoding: str = "") -> Document:
    """A glTF, BVH or FBX file. `encoding` is for a BVH that is not Unicode."""
    check_contents(path)
    check_limit(path.stat().st_size, MOST_BYTES, "bytes")
    data = path.read_bytes()
    if family_of(path) == "bvh":
        return Bvh(data, name_of(path), encoding)
    return Fbx(data) if family_of(path) == "fbx" else Gltf(data, path.parent)
