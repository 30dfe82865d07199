"""Reading a glTF file's arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...curves.limits import SAMPLES_A_TRACK
from ..bad_file import BadFile, check_limit
from .container import Container

FLOAT = 5126
_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", FLOAT: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT2": 4, "MAT3": 9, "MAT4": 16}

Json = dict[str, Any]


def count_of(value: Any) -> int:
    if type(value) is not int or value < 0:
        raise ValueError(f"{value!r} is not a count or an index")
    return value


def item(document: Json, kind: str, index: Any) -> Any:
    return document[kind][count_of(index)]


def _row_size(accessor: Json) -> int:
    return np.dtype(_TYPES[accessor["componentType"]]).itemsize * WIDTHS[accessor["type"]]


def pieces_of(document: Json, accessor: Json) -> Iterator[tuple[Json, int]]:
    """What has a `bufferView` and a `byteOffset` in an accessor, each with the bytes that it spans."""
    if "bufferView" in accessor:
        stride = count_of(item(document, "bufferViews", accessor["bufferView"]).get("byteStride", 0))
        size = _row_size(accessor)
        yield accessor, (stride or size) * max(count_of(accessor["count"]) - 1, 0) + size
    if sparse := accessor.get("sparse"):
        count = count_of(sparse["count"])
        yield sparse["indices"], count * np.dtype(_TYPES[sparse["indices"]["componentType"]]).itemsize
        yield sparse["values"], count * _row_size(accessor)


def check_offsets(file: Container) -> None:
    document = file.json
    for view in document.get("bufferViews", ()):
        end = count_of(view.get("byteOffset", 0)) + count_of(view["byteLength"])
        if end > item(document, "buffers", view["buffer"])["byteLength"]:
            raise BadFile("its data is cut off: a view reaches outside its buffer.")
    for accessor in document.get("accessors", ()):
        for piece, size in pieces_of(document, accessor):
            view = item(document, "bufferViews", piece["bufferView"])
            if count_of(piece.get("byteOffset", 0)) + size > view["byteLength"]:
                raise BadFile("its data is cut off: an accessor reaches outside its view.")


def is_readable(file: Container, index: int) -> bool:
    """Whether an accessor's data is there with no decoder."""
    accessor = item(file.json, "accessors", index)
    views = (file.json["bufferViews"][piece["bufferView"]] for piece, _ in pieces_of(file.json, accessor))
    return all(file.buffers[view["buffer"]] is not None for view in views)


def read_accessor(file: Container, index: int) -> Array:
    """(count, width)"""
    accessor = item(file.json, "accessors", index)
    count, width, kind = (
        count_of(accessor["count"]),
        WIDTHS[accessor["type"]],
        _TYPES[accessor["componentType"]],
    )
    check_limit(count, 3 * SAMPLES_A_TRACK, "numbers in one curve")

    def stored(piece: Json, count: int, width: int, kind: str) -> Array:
        view, size = file.json["bufferViews"][piece["bufferView"]], np.dtype(kind).itemsize
        start = view.get("byteOffset", 0) + piece.get("byteOffset", 0)
        stride = view.get("byteStride", 0) if piece is accessor else 0
        return np.ndarray(
            (count, width), kind, file.buffers[view["buffer"]], start, (stride or size * width, size)
        )

    rows = np.zeros((count, width))
    with np.errstate(invalid="ignore"):
        if "bufferView" in accessor:
            rows[:] = stored(accessor, count, width, kind)
        if sparse := accessor.get("sparse"):
            indices = stored(
                sparse["indices"], sparse["count"], 1, _TYPES[sparse["indices"]["componentType"]]
            )
            rows[indices[:, 0]] = stored(sparse["values"], sparse["count"], width, kind)
    if accessor.get("normalized") and accessor["componentType"] != FLOAT:
        return np.maximum(rows / np.iinfo(kind).max, -1)
    return rows
