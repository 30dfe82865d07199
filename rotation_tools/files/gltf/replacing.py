"""Replacing the arrays of a glTF file's animations, and dropping the data that this leaves unused."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from .accessors import FLOAT, WIDTHS, Json, pieces_of
from .container import Container, embedded, nested
from .references import doubtful_numbers, drop, to_accessors, to_whole_views

_SHORT = 5122


def _cut_unused(file: Container, freed: set[int], doubtful: set[int]) -> set[int]:
    """Take the bytes that only the `freed` accessors had out of the buffers. Returns the views left empty."""
    document, views = file.json, file.json.get("bufferViews", [])
    pieces: dict[bool, list[tuple[Json, int]]] = {True: [], False: []}
    for index, accessor in enumerate(document["accessors"]):
        pieces[index in freed] += pieces_of(document, accessor)
    whole = {holder[name] for holder, name in to_whole_views(document)} | doubtful
    whole |= {number for number, view in enumerate(views) if "extensions" in view}
    opened = {piece["bufferView"] for piece, _ in pieces[True]} - whole
    empty = opened - {piece["bufferView"] for piece, _ in pieces[False]}

    # For each buffer, which of its words of four bytes stay. Cutting whole words keeps all data aligned.
    cut = {views[n]["buffer"] for n in opened if file.buffers[views[n]["buffer"]] is not None}
    stays = {number: np.ones(len(file.buffers[number] or b"") // 4 + 1, dtype=bool) for number in cut}

    def mark(region: Json, start: int, size: int, stay: bool) -> None:
        if region["buffer"] in stays:
            start += region.get("byteOffset", 0)
            stays[region["buffer"]][start // 4 : -(-(start + size) // 4)] = stay

    regions = [
        each for each in nested(document) if isinstance(each, dict) and {"buffer", "byteLength"} <= set(each)
    ]
    opened_ids = {id(views[number]) for number in opened}
    for number in empty:
        mark(views[number], 0, views[number]["byteLength"], False)
    for stay in (False, True):
        for piece, size in pieces[not stay]:
            mark(views[piece["bufferView"]], piece.get("byteOffset", 0), size, stay)
    for region in regions:
        if id(region) not in opened_ids:
            mark(region, 0, region["byteLength"], True)

    kept_before = {number: np.append(0, words.cumsum()) * 4 for number, words in stays.items()}

    def moved(region: Json, offset: int) -> int:
        word, rest = divmod(region.get("byteOffset", 0) + offset, 4)
        return int(kept_before[region["buffer"]][word] + rest * stays[region["buffer"]][word])

    for piece, _ in pieces[False]:
        if (view := views[piece["bufferView"]])["buffer"] in stays and piece.get("byteOffset"):
            piece["byteOffset"] = moved(view, piece["byteOffset"]) - moved(view, 0)
    for region in (region for region in regions if region["buffer"] in stays):
        start, region["byteLength"] = moved(region, 0), moved(region, region["byteLength"]) - moved(region, 0)
        if start or "byteOffset" in region:
            region["byteOffset"] = start
    for number, words in stays.items():
        data = np.frombuffer(file.buffers[number] or b"", np.uint8)
        file.buffers[number] = data[words.repeat(4)[: len(data)]].tobytes()
        file.changed_buffers.add(number)
    return empty


def _described(rows: Array) -> Json:
    kind = next(name for name, width in WIDTHS.items() if width == rows.shape[1])
    if rows.dtype.kind == "i":
        return {"componentType": _SHORT, "normalized": True, "count": len(rows), "type": kind}
    bounds = {"min": [_briefly(rows.min())], "max": [_briefly(rows.max())]} if kind == "SCALAR" else {}
    return {"componentType": FLOAT, "count": len(rows), "type": kind, **bounds}


def _briefly(number: np.float32) -> float:
    """With the fewest digits that give the same float32."""
    return int(number) if float(number).is_integer() else float(str(number))


def _buffer_to_fill(file: Container) -> int:
    real = [number for number, data in enumerate(file.buffers) if data is not None]
    if not real:
        file.json.setdefault("buffers", []).append({"byteLength": 0, "uri": embedded(b"")})
        file.buffers.append(b"")
    return min(file.changed_buffers or real or [len(file.buffers) - 1])


def _append(file: Container, changes: list[tuple[Json, str, Array]]) -> None:
    """In one new view. Equal arrays are stored once."""
    views, accessors = (file.json.setdefault(name, []) for name in ("bufferViews", "accessors"))
    data, stored = bytearray(), dict[tuple[str, int, bytes], int]()
    for sampler, part, rows in changes:
        rows = rows.astype("<i2" if rows.dtype.kind == "i" else "<f4")
        key = rows.dtype.kind, rows.shape[1], rows.tobytes()
        if key not in stored:
            stored[key] = len(accessors)
            accessors.append(
                {"bufferView": len(views), **({"byteOffset": len(data)} if data else {}), **_described(rows)}
            )
            data += key[2]
        sampler[part] = stored[key]
    number = _buffer_to_fill(file)
    old = file.buffers[number] or b""
    old += bytes(-len(old) % 4)
    views.append({"buffer": number, "byteOffset": len(old), "byteLength": len(data)})
    file.buffers[number] = old + data
    file.changed_buffers.add(number)


def replace_arrays(
    file: Container, changes: list[tuple[Json, str, Array]], removed: Sequence[Json] = ()
) -> None:
    """Give each (sampler, "input" or "output") new rows, and drop the data that nothing uses any more.

    Rows of integers are normalised 16-bit ones. `removed` are samplers that were taken out of the file.
    """
    if not changes:
        return
    document, doubtful = file.json, doubtful_numbers(file.json)
    old = {sampler.pop(part) for sampler, part, _ in changes} - {None}
    old |= {sampler[part] for sampler in removed for part in ("input", "output")}
    freed = old - {holder[name] for holder, name in to_accessors(document)} - doubtful
    empty_views = _cut_unused(file, freed, doubtful)
    _append(file, changes)
    views, accessors = document["bufferViews"], document["accessors"]
    drop(
        accessors,
        freed,
        list(to_accessors(document)),
        doubtful,
        {"componentType": FLOAT, "count": 1, "type": "SCALAR"},
    )
    references = [
        (piece, "bufferView") for accessor in accessors for piece, _ in pieces_of(document, accessor)
    ]
    drop(
        views, empty_views, [*references, *to_whole_views(document)], doubtful, views[-1] | {"byteLength": 4}
    )
    for number in file.changed_buffers:
        file.buffers[number] = file.buffers[number] or bytes(4)  # a buffer can't be empty
    file.is_changed = True
