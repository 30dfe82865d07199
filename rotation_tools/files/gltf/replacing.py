"""Replacing the arrays of a glTF file's animations, and dropping the data that this leaves unused.

No accessor or view is ever renumbered, because an extension that we do not know may refer to it.
"""

from collections import defaultdict

import numpy as np

from ...core.arrays import Array
from .accessors import FLOAT, WIDTHS, Json, pieces_of
from .container import Container, embedded, nested


def _numbers_in_extensions(document: Json) -> set[int]:
    """Any of them may be the index of an accessor or a view."""
    extensions = [
        each["extensions"] for each in nested(document) if isinstance(each, dict) and "extensions" in each
    ]
    return {each for each in nested(extensions) if type(each) is int}


def _used_accessors(document: Json) -> set[int]:
    used = _numbers_in_extensions(document)
    for animation in document.get("animations", ()):
        used.update(sampler.get(part) for sampler in animation["samplers"] for part in ("input", "output"))
    used.update(skin.get("inverseBindMatrices") for skin in document.get("skins", ()))
    for mesh in document.get("meshes", ()):
        for primitive in mesh.get("primitives", ()):
            parts = [primitive.get(name) for name in ("attributes", "targets", "indices")]
            used.update(each for each in nested(parts) if type(each) is int)
    return used


def _cut_unused(file: Container, freed: set[int]) -> list[int]:
    """Take the bytes that only the `freed` accessors had out of the buffers. Returns the views left empty."""
    document, views = file.json, file.json.get("bufferViews", [])
    pieces: dict[bool, list[tuple[Json, int]]] = {True: [], False: []}
    for index, accessor in enumerate(document["accessors"]):
        pieces[index in freed] += pieces_of(document, accessor)
    whole = {image.get("bufferView") for image in document.get("images", ())} | _numbers_in_extensions(
        document
    )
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
    return sorted(empty)


def _described(rows: Array) -> Json:
    kind = next(name for name, width in WIDTHS.items() if width == rows.shape[1])
    bounds = {"min": [float(rows.min())], "max": [float(rows.max())]} if kind == "SCALAR" else {}
    return {"componentType": FLOAT, "count": len(rows), "type": kind, **bounds}


def _buffer_to_fill(file: Container) -> int:
    real = [number for number, data in enumerate(file.buffers) if data is not None]
    if not real:
        file.json.setdefault("buffers", []).append({"byteLength": 0, "uri": embedded(b"")})
        file.buffers.append(b"")
    return min(file.changed_buffers or real or [len(file.buffers) - 1])


def _append(file: Container, arrays: dict[int, Array], empty_views: list[int]) -> None:
    """Store the rows of these accessors, in the views that are left empty and in one more if need be."""
    views, groups = file.json.setdefault("bufferViews", []), defaultdict(list)
    # A buffer can't be left with nothing in it, so an empty view stays in its own.
    homes = [
        views[n]["buffer"] if file.buffers[views[n]["buffer"]] is not None else None for n in empty_views
    ]
    if not empty_views:
        empty_views, homes = [len(views)], [None]
        views.append({})
    for nth, index in enumerate(arrays):
        groups[min(nth, len(empty_views) - 1)].append(index)
    buffers: dict[int, bytearray] = {}
    for nth, (view, home) in enumerate(zip(empty_views, homes, strict=True)):
        number = _buffer_to_fill(file) if home is None else home
        if number not in buffers:
            buffers[number] = bytearray(file.buffers[number] or b"")
        data = buffers[number]
        data += bytes(-len(data) % 4)
        start = len(data)
        for index in groups[nth]:
            offset = {"byteOffset": len(data) - start} if len(data) > start else {}
            file.json["accessors"][index] = {"bufferView": view, **offset, **_described(arrays[index])}
            data += arrays[index].tobytes()
        data += bytes(4 * (len(data) == start))  # a view can't be empty
        views[view] = {"buffer": number, "byteOffset": start, "byteLength": len(data) - start}
    for number, data in buffers.items():
        file.buffers[number] = bytes(data)
        file.changed_buffers.add(number)


def replace_arrays(file: Container, changes: list[tuple[Json, str, Array]]) -> None:
    """Give each (sampler, "input" or "output") new rows, and drop the data that nothing uses any more."""
    if not changes:
        return
    old = [sampler.pop(part) for sampler, part, _ in changes]
    accessors, freed = file.json["accessors"], set(old) - _used_accessors(file.json)
    empty_views, free = _cut_unused(file, freed), set(freed)
    arrays: dict[int, Array] = {}
    stored: dict[tuple[int, bytes], int] = {}
    for nth, ((sampler, part, rows), index) in enumerate(zip(changes, old, strict=True)):
        rows = rows.astype("<f4")
        key = rows.shape[1], rows.tobytes()
        # Equal arrays are stored once, as long as that leaves no free accessor unused.
        if key not in stored or len(free) >= len(changes) - nth:
            if index not in free:
                index = min(free, default=len(accessors))
                accessors += [{}] * (not free)
            free.discard(index)
            stored[key], arrays[index] = index, rows
        sampler[part] = stored[key]
    _append(file, arrays, empty_views)
    file.is_changed = True
