"""Telling from its first bytes whether a file is what its name says."""

from pathlib import Path

from ..arguments import FORMATS
from ..errors import Refusal
from ..tasks import format_of

_GZIP, _ZSTANDARD = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"
_BINARY = {"blend": (b"BLENDER", _GZIP, _ZSTANDARD), "glb": (b"glTF",), "fbx": (b"Kaydara FBX Binary",)}
_TEXT = {"bvh": (b"HIERARCHY",), "gltf": (b"{",), "text FBX": (b"; FBX", b"FBXHEADEREXTENSION")}
_NOT_TEXT = b"\0\xef\xbb\xbf\xff\xfe"  # byte-order marks, and what UTF-16 puts between letters


def check_contents(path: Path) -> None:
    named = format_of(path)
    if not path.is_file():
        raise Refusal("there is no such file.")
    if named not in FORMATS:
        raise Refusal(f"its name must end in .{', .'.join(FORMATS)}.")
    with path.open("rb") as file:
        head = file.read(4096)
    text = head.translate(None, _NOT_TEXT).lstrip().upper()
    kinds = [kind for kind, starts in _BINARY.items() if head.startswith(starts)]
    kinds += [kind for kind, starts in _TEXT.items() if text.startswith(starts)]
    if named in kinds:
        return
    if not text and len(head) < 4096:
        raise Refusal("the file is empty.")
    if text.startswith(b"VERSION HTTPS://GIT-LFS"):
        raise Refusal("this is a Git LFS pointer, not the file. Run git lfs pull.")
    if kinds == ["text FBX"]:
        raise Refusal(
            "this is a text (ASCII) FBX, which Blender's importer does not read. Save it as binary."
        )
    if kinds:
        raise Refusal(f"it is named .{named}, but looks like a .{kinds[0]} file. Rename it.")
    raise Refusal(f"it is named .{named}, but is not a .{named} file.")
