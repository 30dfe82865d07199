"""Where a glTF file's JSON refers to an accessor or a view, in the core and in known extensions."""

from collections.abc import Iterator
from typing import Any

from .accessors import Json
from .container import nested

Reference = tuple[Json, str]  # what holds an index, and under which name

# Those of Khronos that are ratified, and VRM's. The first two refer to accessors, and Draco to a view.
_KNOWN = (
    "EXT_mesh_gpu_instancing", "EXT_mesh_manifold", "KHR_draco_mesh_compression",
    "EXT_meshopt_compression", "KHR_meshopt_compression", "KHR_mesh_quantization", "KHR_animation_pointer",
    "KHR_lights_punctual", "EXT_lights_image_based", "KHR_xmp_json_ld", "KHR_gaussian_splatting",
    "KHR_materials_", "KHR_texture_", "EXT_texture_", "KHR_node_", "VRMC_",
)  # fmt: skip


def _extensions(document: Json) -> Iterator[tuple[str, Any]]:
    for holder in nested(document):
        if isinstance(holder, dict) and isinstance(holder.get("extensions"), dict):
            yield from holder["extensions"].items()


def _all_of(holder: Json) -> Iterator[Reference]:
    return ((holder, name) for name in holder)


def _named(holder: Json, *names: str) -> Iterator[Reference]:
    return ((holder, name) for name in names if name in holder)


def to_accessors(document: Json) -> Iterator[Reference]:
    for animation in document.get("animations", ()):
        for sampler in animation["samplers"]:
            yield from _named(sampler, "input", "output")
    for skin in document.get("skins", ()):
        yield from _named(skin, "inverseBindMatrices")
    primitives = [each for mesh in document.get("meshes", ()) for each in mesh.get("primitives", ())]
    for name, extension in _extensions(document):
        if name == "EXT_mesh_gpu_instancing":
            yield from _all_of(extension.get("attributes", {}))
        elif name == "EXT_mesh_manifold":
            yield from _named(extension, "mergeIndices", "mergeValues")
            primitives.append(extension.get("manifoldPrimitive", {}))
    for primitive in primitives:
        yield from _named(primitive, "indices")
        for attributes in (primitive.get("attributes", {}), *primitive.get("targets", ())):
            yield from _all_of(attributes)


def to_whole_views(document: Json) -> Iterator[Reference]:
    """Those that do not come from an accessor."""
    for image in document.get("images", ()):
        yield from _named(image, "bufferView")
    for name, extension in _extensions(document):
        if name == "KHR_draco_mesh_compression":
            yield from _named(extension, "bufferView")


def doubtful_numbers(document: Json) -> set[int]:
    """Those in an extension that we do not know. Any of them may be the index of an accessor or a view."""
    unknown = [each for name, each in _extensions(document) if name != "VRM" and not name.startswith(_KNOWN)]
    return {each for each in nested(unknown) if type(each) is int}


def drop(
    items: list[Json], gone: set[int], references: list[Reference], doubtful: set[int], filler: Json
) -> None:
    """Take accessors or views out of their list. The last ones move into the gaps, and no other moves.

    A gap below a `doubtful` index can't always be closed, and then holds a `filler`.
    """
    staying = [index for index in range(len(items)) if index not in gone]
    count = max([len(staying), *(index + 1 for index in doubtful.intersection(staying))])
    gaps = sorted(index for index in gone if index < count)
    moves = dict(zip((index for index in staying if index >= count), gaps, strict=False))
    for gap in gaps:
        items[gap] = dict(filler)
    for old, new in moves.items():
        items[new] = items[old]
    del items[count:]
    for holder, name in references:
        holder[name] = moves.get(holder[name], holder[name])
