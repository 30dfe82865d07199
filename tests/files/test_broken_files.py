"""Our own readers refuse what is broken, quickly and clearly, and write nothing."""

import json
import struct

import bpy
import numpy as np
import pytest
from commands import bvh_text, load, write_bvh
from fbx_texts import AUTO, write_fbx
from gltf_files import Builder
from scenes import capture, q

from rotation_tools.cli.arguments import parse
from rotation_tools.cli.tasks import Task
from rotation_tools.cli.work import work_on_file


def error_of(path, tool="fix-flips"):
    out = path.with_name(f"out{path.suffix}")
    out.unlink(missing_ok=True)
    outcome = work_on_file(parse([*tool.split(), "--verbose"]), Task(str(path), str(out)))
    assert out.exists() == (not outcome.error)
    return outcome.error


def good_gltf():
    file = Builder("abc").key(np.arange(9) / 24, list(capture(9).values()))
    file.key([0, 1], [q(0), q(9), q(0), q(0), -q(20), q(0)], "CUBICSPLINE", node=1).key(
        [0, 1], np.eye(3)[:2], path="scale"
    )
    file.json["nodes"][0] |= {"children": [1], "rotation": [0, 0, 0, 1]}
    file.json["nodes"][2]["matrix"] = np.eye(4).ravel().tolist()
    file.json["skins"] = [{"joints": [1], "inverseBindMatrices": file.accessor([np.eye(4).ravel()])}]
    return file


@pytest.mark.parametrize(
    ("where", "change", "cause"),
    [
        (("nodes", 1), {"children": [0]}, "cycle"),
        (("nodes", 2), {"children": [1]}, "two parents"),
        (("nodes", 2), {"children": [-1]}, "damaged"),
        (("bufferViews", 0), {"byteOffset": 10**9}, "outside its buffer"),
        (("accessors", 0), {"count": 2**40}, "outside its view"),
        (("accessors", 0), {"byteOffset": -4}, "damaged"),
        (("accessors", 0), {"count": 2}, "one right value for each time"),
    ],
)
def test_broken_gltf(tmp_path, where, change, cause):
    file = good_gltf()
    file.json[where[0]][where[1]] |= change
    assert cause in error_of(file.save(tmp_path / "in.glb"))


def test_vast_gltf(tmp_path):
    file = good_gltf()
    for accessor in file.json["accessors"][:2]:
        accessor["count"] = 2**40
        del accessor["bufferView"]  # all zeros, which take no room
    assert "the limit is" in error_of(file.save(tmp_path / "in.glb"))
    file = Builder([""] * 2000)
    for number, node in enumerate(file.json["nodes"][:-1]):
        node["children"] = [number + 1]
    assert "the limit is 500" in error_of(file.key([0], [q(0)]).save(tmp_path / "in.glb"))
    (tmp_path / "in.gltf").write_text('{"asset":' + "[" * 200_000)
    assert "nested too deeply" in error_of(tmp_path / "in.gltf")


@pytest.mark.parametrize("joints", [600, 200_000])
def test_vast_bvh(tmp_path, joints):
    nest = "JOINT j\n{\nOFFSET 0 1 0\nCHANNELS 0\n" * joints + "}\n" * joints
    (tmp_path / "in.bvh").write_text(bvh_text().replace("JOINT Arm", nest + "JOINT Arm"))
    assert "the limit is" in error_of(tmp_path / "in.bvh")


def test_vast_fbx(tmp_path):
    depth, start = 1000, b"Kaydara FBX Binary  \0\x1a\0" + struct.pack("<I", 7400)
    (tmp_path / "in.fbx").write_bytes(start + (struct.pack("<IIIB", 27 + 14 * depth, 0, 0, 1) + b"N") * depth)
    assert "the limit is 64" in error_of(tmp_path / "in.fbx")


def mutated_bytes(data, random):
    data = bytearray(data)
    for _ in range(random.integers(1, 4)):
        at, size = int(random.integers(30, len(data))), int(random.choice([1, 1, 1, 4, 40]))
        others = random.bytes(size), b"\xff" * size, bytes(size), b"9" * size, b"", data[at - size : at]
        data[at : at + size] = others[random.integers(len(others))]
    return bytes(data)


def mutate_json(document, random):
    places, waiting = [], [document]
    for holder in waiting:
        for key in holder if isinstance(holder, dict) else range(len(holder)):
            places.append((holder, key))
            waiting += [holder[key]] * isinstance(holder[key], dict | list)
    holder, key = places[random.integers(len(places))]
    others = [None, -1, 0, 1, 3, 2**40, 1.5, 1e300, float("nan"), "", "x", [], {}, True, [[1]]]
    if random.random() < 0.2:
        del holder[key]
    else:
        holder[key] = others[random.integers(len(others))]


@pytest.mark.parametrize("kind", ["glb", "json", "bvh", "fbx", "text"])
def test_a_mutated_file_is_done_or_refused_with_a_cause(tmp_path, kind):
    path = tmp_path / {"json": "in.gltf", "text": "in.fbx"}.get(kind, f"in.{kind}")
    if kind == "text":
        write_fbx(path, {axis: {0: 0, 4: 30, 9: 10} for axis in "XY"}, AUTO)
    if kind == "fbx":
        load(write_bvh(tmp_path / "clip.bvh", frames=5))
        bpy.context.scene.frame_end = 5
        bpy.ops.export_scene.fbx(filepath=str(path))
    good = (
        path
        if path.suffix == ".fbx"
        else write_bvh(path, frames=5)
        if kind == "bvh"
        else good_gltf().save(path)
    ).read_bytes()
    random, errors = np.random.default_rng(0), []
    for number in range(400):
        if kind == "json":
            mutate_json(document := json.loads(good), random)
        path.write_bytes(json.dumps(document).encode() if kind == "json" else mutated_bytes(good, random))
        errors.append(error_of(path, ("offset --rotation 1 2 3", "clean --width 1", "resample")[number % 3]))
    assert [error for error in errors if error.startswith("unexpected")] == []
    assert 0 < errors.count("") < len(errors)
