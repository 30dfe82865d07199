"""How large a glTF comes out."""

import numpy as np
import pytest
from commands import quickly
from gltf_files import Builder, Read, assert_no_new_errors, node, played
from scenes import apart, capture, data_file, q

DENSE = np.arange(200) / 30, list(capture(200).values())


@pytest.mark.parametrize(
    "extension",
    [
        {"KHR_lights_punctual": {"light": 1}},
        {"KHR_materials_variants": {"variants": [0, 1]}},
        {"VRMC_node_constraint": {"constraint": {"rotation": {"source": 1}}}},
    ],
)
def test_the_old_keys_go_whatever_numbers_a_known_extension_has(tmp_path, extension):
    file = Builder().key(*DENSE)
    file.json["nodes"][0]["extensions"] = extension
    quickly("reduce", source := file.save(tmp_path / "in.glb"), "-o", tmp_path / "out.glb")
    assert (tmp_path / "out.glb").stat().st_size < 0.6 * source.stat().st_size


def test_what_extensions_refer_to_follows_or_stays(tmp_path):
    file = (
        Builder(["A", "B"]).key(*DENSE).key(*DENSE, node=1).key([0, 1], [q(0), q(9)], path="rotation", node=0)
    )
    file.json["animations"][0]["channels"].pop()
    places, draco = file.accessor([[1, 2, 3]]), file.view(b"compressed")
    file.json["nodes"][0]["extensions"] = {
        "EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": places}},
        "VENDOR_x": {"a": 3},
    }
    file.json["meshes"] = [
        {
            "primitives": [
                {
                    "attributes": {},
                    "extensions": {
                        "KHR_draco_mesh_compression": {"bufferView": draco, "attributes": {"POSITION": 0}}
                    },
                }
            ]
        }
    ]
    quickly("reduce", source := file.save(tmp_path / "in.glb"), "-o", tmp_path / "out.glb")
    new = Read(tmp_path / "out.glb")
    assert new.rows(
        new.json["nodes"][0]["extensions"]["EXT_mesh_gpu_instancing"]["attributes"]["TRANSLATION"]
    ).tolist() == [[1, 2, 3]]
    assert (
        new.view(
            new.json["meshes"][0]["primitives"][0]["extensions"]["KHR_draco_mesh_compression"]["bufferView"]
        )
        == b"compressed"
    )
    assert (
        np.array_equal(new.rows(3), Read(source).rows(3))
        and (tmp_path / "out.glb").stat().st_size < source.stat().st_size
    )


def test_a_rotation_that_a_pointer_names_is_edited(tmp_path):
    file = Builder().key([0, 1], [q(0), q(40)])
    target = {"path": "pointer", "extensions": {"KHR_animation_pointer": {"pointer": "/nodes/0/rotation"}}}
    file.json["animations"][0]["channels"][0]["target"] = target
    assert quickly(
        "offset", file.save(tmp_path / "in.glb"), "--rotation", 0, 10, 0, "-o", tmp_path / "out.glb"
    )["changed"]
    assert Read(tmp_path / "out.glb").json["animations"][0]["channels"][0]["target"] == target


def lengths(file):
    return [
        max(file.rows(each["input"]).max() for each in clip["samplers"]) for clip in file.json["animations"]
    ]


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        ("khronos_Fox.glb", 0.15),
        ("godot_platformer_player.glb", 0.002),
        ("mesh2motion_spider.glb", 1e-5),
        ("khronos_interpolation_test.gltf", 0),
    ],
)
def test_packed_keys_hold_the_tolerance_and_keep_all_else(tmp_path, name, bound):
    flags = "reduce", data_file(name), "--channels", "all", "--distance", bound, "--tolerance", 0.3
    outputs = [tmp_path / f"{keys}.glb" for keys in ("linear", "packed")]
    report = [quickly(*flags, "--gltf-keys", path.stem, "-o", path) for path in outputs][1]
    assert outputs[1].stat().st_size < outputs[0].stat().st_size and report.get("worst_distance", 0) <= bound
    old, new = Read(data_file(name)), Read(outputs[1])
    assert lengths(new) == lengths(old) and new.json.get("extensionsUsed") == old.json.get("extensionsUsed")
    tracks, rests = (
        new.tracks(),
        {each["name"]: np.roll(each.get("rotation", (0, 0, 0, 1)), 1) for each in old.json["nodes"]},
    )
    for key, track in old.tracks().items():
        poses = played(tracks[key], track[1]) if key in tracks else rests[key[1]]
        assert apart(played(track, track[1]), poses) <= 0.3
    assert {**old.all_but_keys(()), "animations": 0} == {
        **new.all_but_keys(()),
        "animations": 0,
    } or name.endswith("gltf")
    assert_no_new_errors(data_file(name), outputs[1])


def test_three_js_plays_packed_keys_and_a_still_clip_keeps_its_length(tmp_path):
    file = Builder(["A", "B"]).key(*DENSE).key([0, 2], [q(0), q(0)], node=1)
    file.json["animations"].append({"name": "Still", "samplers": [], "channels": []})
    source = file.key([0, 3], [q(0), q(0)], node=1).save(tmp_path / "in.glb")
    quickly("reduce", source, "--gltf-keys", "packed", "-o", output := tmp_path / "out.glb")
    old, new = (np.array(node("play.js", path, 30)).reshape(-1, 4) for path in (source, output))
    assert apart(old, new) <= 0.5 and lengths(Read(output)) == lengths(Read(source))
    assert list(Read(output).tracks()) == [("Turn", "A"), ("Still", "B")]
