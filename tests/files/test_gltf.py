import json
import subprocess
import sys

import bpy
import numpy as np
import pytest
from commands import ENVIRONMENT, load, quickly, run, write_bvh
from gltf_files import Builder, Read, assert_no_new_errors, node, played
from scenes import Animated, apart, capture, data_file, q, wander

from rotation_tools import core

FLIPPED = [0, 1, 2], [q(10), -q(20), -q(50)]
DENSE = np.arange(120) / 30, list(capture().values())


def only_track(path):
    (track,) = Read(path).tracks().values()
    return track


def test_a_negated_key_is_a_note_and_is_mended_in_the_file(tmp_path):
    path = Builder().key(*FLIPPED).save(tmp_path / "in.glb")
    (finding,) = quickly("analyze", path, "--check")["findings"]
    assert (finding["kind"], finding["is_fault"], finding["last_frame"]) == ("sign_flip", False, 24)
    assert quickly("fix-flips", path, "--in-place")["flips"] == 1
    assert only_track(path)[2] == pytest.approx(np.array([q(10), q(20), q(50)]), abs=1e-7)


def test_a_flip_in_cubic_keys_is_a_fault_and_its_tangents_go_with_it(tmp_path):
    slope = np.array([0, 0, 0, 0.1])
    rows = [slope, q(10), slope, -slope, -q(20), -slope]
    path = Builder().key([0, 1], rows, "CUBICSPLINE").save(tmp_path / "in.glb")
    quickly("analyze", path, "--check", code=1)
    quickly("fix-flips", path, "--in-place")
    kind, _, rows = only_track(path)
    assert kind == "CUBICSPLINE" and rows[1:5] == pytest.approx(
        np.array([q(10), slope, slope, q(20)]), abs=1e-6
    )


@pytest.mark.parametrize(
    ("flags", "suffix"),
    [
        ("fix-flips", ".glb"),
        ("resample", ".glb"),
        ("reduce --gltf-keys cubic", ".gltf"),
        ("fix-flips --gltf-keys sampled", ".glb"),
        ("offset --rotation 0 0 1e-4 --frame-start 10 --frame-end 30", ".glb"),
        ("offset --rotation 0 0 1e-4 --frame-start 10 --frame-end 30 --gltf-keys cubic", ".glb"),
        ("fix-flips", ".blend"),
    ],
)
def test_a_wide_linear_segment_stays_a_steady_turn(tmp_path, flags, suffix):
    path = Builder().key([0, 2], [q(0, (0, 1, 0)), q(179, (0, 1, 0))]).save(tmp_path / "in.glb")
    run(*flags.split(), path, "-o", tmp_path / f"out{suffix}")
    angles = np.linspace(0, 179, 49)
    if suffix == ".blend":
        load(tmp_path / "out.blend")
        assert apart(Animated(bpy.data.objects["Cube"]).played(range(49)), list(map(q, angles))) < 0.01
    else:
        motion = played(only_track(tmp_path / f"out{suffix}"), np.arange(49) / 24)
        assert apart(motion, [q(angle, (0, 1, 0)) for angle in angles]) < 0.1


def odd_file():
    """With all that an importer would drop, clamp or refuse."""
    file = Builder(["Cube", "Mesh"]).key(*DENSE).key([0, 1], [0, 1.5], node=1, path="weights")
    corners = file.accessor(np.eye(3), min=[0, 0, 0], max=[1, 1, 1])
    attributes = {"POSITION": corners, "JOINTS_1": file.accessor(np.ones((3, 4)), 5121)}
    draco = {"KHR_draco_mesh_compression": {"bufferView": file.view(b"DRACO, say"), "attributes": {}}}
    primitive = {"attributes": attributes, "targets": [{"POSITION": corners}], "extensions": draco}
    packed = {
        "buffer": 0,
        "byteOffset": len(file.data),
        "byteLength": 8,
        "byteStride": 4,
        "count": 2,
        "mode": "ATTRIBUTES",
    }
    file.data += b"meshopt!"
    file.json["bufferViews"].append(
        {"buffer": 1, "byteLength": 8, "extensions": {"EXT_meshopt_compression": packed}}
    )
    file.json["nodes"][1] |= {"mesh": 0, "extras": {"名": [1e-7, None, 10**20]}}
    file.json |= {
        "asset": {"version": "2.0", "copyright": "© Someone"},
        "meshes": [{"primitives": [primitive], "weights": [1.5]}],
        "images": [{"uri": "gone.png"}],
        "buffers": [{}, {"byteLength": 8, "extensions": {"EXT_meshopt_compression": {"fallback": True}}}],
        "extensions": {"VENDOR_unknown": {"bufferView": file.view(b"a vendor's bytes")}},
    }
    file.json["animations"].append({"name": "Pointed", "samplers": [], "channels": []})
    file.key([0, 1], [q(0), q(9)]).json["animations"][1]["channels"][0]["target"] = {
        "path": "pointer",
        "extensions": {"KHR_animation_pointer": {"pointer": "/nodes/0/rotation"}},
    }
    return file


@pytest.mark.parametrize("after", [".glb", ".gltf"])
@pytest.mark.parametrize("before", [".glb", ".gltf"])
def test_all_else_goes_through_untouched(tmp_path, before, after):
    path, out = odd_file().save(tmp_path / f"in{before}"), tmp_path / "far" / f"out{after}"
    assert len(quickly("reduce", path, "-o", out)["changed"]) == 1
    old, new, changed = Read(path), Read(out), {("Turn", "Cube", "rotation")}
    assert new.all_but_keys(changed) == old.all_but_keys(changed)
    (packed,) = (
        view["extensions"]["EXT_meshopt_compression"]
        for view in new.json["bufferViews"]
        if "extensions" in view
    )
    assert new.buffers[0][packed["byteOffset"] :][:8] == b"meshopt!"


@pytest.mark.parametrize("suffix", [".glb", ".gltf", ".vrm", ".vrma"])
def test_where_nothing_changes_the_bytes_are_the_same(tmp_path, suffix):
    path = odd_file().save(tmp_path / f"in{suffix}")
    quickly("fix-flips", path, "-o", tmp_path / "far" / path.name)
    assert (tmp_path / "far" / path.name).read_bytes() == path.read_bytes()
    assert Read(tmp_path / "far" / path.name).buffers[0] == Read(path).buffers[0]


def test_files_that_it_refers_to_are_found_and_none_is_overwritten(tmp_path):
    file = Builder().key(*DENSE)
    file.json["images"] = [{"uri": "my%20wood.png"}, {"uri": "../common.png"}, {"uri": "taken.png"}]
    path, out = file.save(tmp_path / "in" / "a.gltf"), tmp_path / "far" / "away" / "a.gltf"
    out.parent.mkdir(parents=True)
    others = {out.with_name("taken.png"): b"another", out.with_name("a.bin"): b"data"}
    sources = {
        path.with_name("my wood.png"): b"1",
        tmp_path / "common.png": b"2",
        path.with_name("taken.png"): b"3",
    }
    for each, data in (others | sources).items():
        each.write_bytes(data)
    quickly("reduce", path, "-o", out)
    found = [
        (out.parent / image["uri"].replace("%20", " ")).read_bytes() for image in Read(out).json["images"]
    ]
    assert found == [b"1", b"2", b"3"] and all(each.read_bytes() == data for each, data in others.items())
    assert apart(played(only_track(out), DENSE[0]), DENSE[1]) <= 0.5


def test_shared_samplers_and_accessors_change_for_the_chosen_node_alone(tmp_path):
    file = Builder("abc").key(*DENSE).key(1, 0, node=2)
    file.json["animations"][0]["channels"].append({"sampler": 0, "target": {"node": 1, "path": "rotation"}})
    path = file.save(tmp_path / "in.glb")
    quickly("reduce", path, "--objects", "a", "-o", tmp_path / "one.glb")
    changed = {("Turn", "a", "rotation")}
    assert Read(tmp_path / "one.glb").all_but_keys(changed) == Read(path).all_but_keys(changed)
    quickly("reduce", path, "-o", tmp_path / "all.glb")
    thin = Read(tmp_path / "all.glb")
    assert len(thin.buffers[0]) == 20 * len(thin.tracks()["Turn", "b"][1])  # stored once, and no more
    assert_no_new_errors(path, tmp_path / "one.glb", tmp_path / "all.glb")


@pytest.mark.parametrize("stored", ["int16", "int8", "sparse"])
def test_integer_and_sparse_accessors(tmp_path, stored):
    file, rows = Builder(), np.roll(FLIPPED[1], -1, axis=1)
    if stored == "sparse":
        indices = {"bufferView": file.view(bytes([1])), "componentType": 5121}
        sparse = {
            "count": 1,
            "indices": indices,
            "values": {"bufferView": file.view(rows[1].astype("<f4").tobytes())},
        }
        output = file.accessor(rows[[0, 0, 2]], sparse=sparse)
    else:
        output = file.accessor(
            np.round(rows * np.iinfo(stored).max), {"int8": 5120}.get(stored, 5122), normalized=True
        )
    path = file.key(FLIPPED[0], output).save(tmp_path / "in.glb")
    assert quickly("fix-flips", path, "-o", tmp_path / "out.glb")["flips"] == 1
    assert only_track(tmp_path / "out.glb")[2] == pytest.approx(np.array([q(10), q(20), q(50)]), abs=5e-3)
    assert_no_new_errors(path, tmp_path / "out.glb")


@pytest.mark.parametrize("tool", ["reduce", "smooth", "offset --rotation 10 20 30"])
def test_keys_keep_their_own_times_and_steps_stay_steps(tmp_path, tool):
    times = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.05, 120)).astype(np.float32)
    steps = times[::20], list(wander(1, range(6)).values())
    path = Builder("ab").key(times, DENSE[1]).key(*steps, "STEP", node=1).save(tmp_path / "in.glb")
    assert quickly(*tool.split(), path, "--in-place")["changed"]
    linear, stepped = Read(path).tracks().values()
    assert set(linear[1]) <= set(times) and linear[1][-1] == times[-1] and linear[0] == "LINEAR"
    assert stepped[0] == "STEP" and list(stepped[1]) == list(steps[0])


@pytest.mark.parametrize("keys", ["linear", "cubic", "sampled"])
@pytest.mark.parametrize("tool", ["reduce --tolerance 0.1", "resample --method squad"])
def test_each_kind_of_keys_holds_the_tolerance(tmp_path, tool, keys):
    poses = wander(2, (0, 4, 24, 28, 60))
    source = DENSE if "reduce" in tool else (np.array([*poses]) / 24, [*poses.values()])
    at = DENSE[0] if "reduce" in tool else np.arange(61) / 24
    path = Builder().key(*source).save(tmp_path / "in.glb")
    quickly(*tool.split(), path, "--gltf-keys", keys, "-o", tmp_path / "out.glb")
    track = only_track(tmp_path / "out.glb")
    assert track[0] == ("CUBICSPLINE" if keys == "cubic" else "LINEAR")
    assert len(track[1]) == len(at) if keys == "sampled" else len(track[1]) < len(at)
    assert apart(played(track, at), core.interpolate(*source, at, "squad")) <= 0.1
    assert_no_new_errors(path, tmp_path / "out.glb")


def test_cubic_keys_become_linear_when_that_is_asked_for(tmp_path):
    path = Builder().key(*DENSE).save(tmp_path / "in.glb")
    assert "Godot" in quickly("reduce", path, "--gltf-keys", "cubic", "--in-place")["notes"][-1]
    cubic = only_track(path)
    quickly("reduce", path, "--gltf-keys", "linear", "--in-place")
    assert (
        only_track(path)[0] == "LINEAR"
        and apart(played(only_track(path), DENSE[0]), played(cubic, DENSE[0])) <= 0.5
    )


def test_a_range_in_cubic_keys_leaves_unit_keys_and_the_motion_outside_it(tmp_path):
    path = (
        Builder()
        .key([0, 2], [0 * q(0), q(0), 0 * q(0), 0 * q(0), q(150), 0 * q(0)], "CUBICSPLINE")
        .save(tmp_path / "in.glb")
    )
    flags = "--rotation", 20, 0, 0, "--frame-start", 20, "--frame-end", 30, "-o", tmp_path / "out.glb"
    assert quickly("offset", path, *flags)["changed"]
    outside = np.array([*range(21), *range(30, 49)]) / 24
    assert apart(played(only_track(tmp_path / "out.glb"), outside), played(only_track(path), outside)) < 1e-3
    assert_no_new_errors(path, tmp_path / "out.glb")


def test_a_thinned_spin_plays_as_slerp_and_as_blenders_nlerp(tmp_path, empty_file):
    turn = np.arange(100) / 24, [q(11 * n, (0, 1, 0)) for n in range(100)]
    quickly("reduce", path := Builder().key(*turn).save(tmp_path / "in.glb"), "--in-place")
    assert apart(played(only_track(path), turn[0]), turn[1]) <= 0.5
    bpy.ops.import_scene.gltf(filepath=str(path))
    in_blender = Animated(bpy.data.objects["Cube"]).played(range(100))
    assert apart(in_blender, [q(11 * n) for n in range(100)]) <= 0.5
    assert len(only_track(path)[1]) == 18  # Nlerp strays 0.5 degrees over 73, which is six frames


def test_the_fox_comes_out_the_same_or_smaller_with_its_loops_closed(tmp_path):
    fox, out = data_file("khronos_Fox.glb"), tmp_path / "out.glb"
    quickly("fix-flips", fox, "-o", out)
    assert out.read_bytes() == fox.read_bytes()
    quickly("clean", fox, "-o", out)
    assert out.stat().st_size < fox.stat().st_size
    for old, new in zip(Read(fox).tracks().values(), Read(out).tracks().values(), strict=True):
        assert new[1][-1] == old[1][-1] and apart(new[2][[0, -1]], old[2][[0, -1]]) < 1e-4


@pytest.mark.parametrize("source", ["own", "cmu_12_01_walk.bvh"])
def test_three_js_plays_reduced_files_within_the_tolerance(tmp_path, source):
    clip = (
        write_bvh(tmp_path / "clip.bvh", frames=200, frame_time=1 / 120)
        if source == "own"
        else data_file(source)
    )
    run("fix-flips", clip, "-o", tmp_path / "dense.glb")
    run("clean", clip, "-o", tmp_path / "exported.glb")
    quickly("clean", tmp_path / "dense.glb", "-o", tmp_path / "thin.glb")
    quickly("clean", clip, "-o", tmp_path / "thin.bvh")

    def by_three(path):
        return np.reshape(node("play.js", path, 120), (-1, 4))

    dense = by_three(tmp_path / "dense.glb")
    for name in ("thin.glb", "exported.glb"):
        assert 0.1 < apart(by_three(tmp_path / name), dense) <= 0.5
    assert apart(by_three(tmp_path / "thin.bvh"), by_three(clip)) <= 0.5
    assert_no_new_errors(tmp_path / "dense.glb", tmp_path / "thin.glb", tmp_path / "exported.glb")


def test_a_folder_of_clips_is_cleaned_with_no_bpy(tmp_path):
    Builder().key(*DENSE).save(tmp_path / "clips" / "a.glb")
    write_bvh(tmp_path / "clips" / "b.bvh")
    code = "import sys; sys.modules['bpy'] = None; from rotation_tools.cli import main; sys.exit(main())"
    command = [
        sys.executable,
        "-c",
        code,
        "clean",
        tmp_path / "clips",
        "-o",
        tmp_path / "out",
        "--width",
        "1",
    ]
    done = subprocess.run(
        [*command, "--format", "same", "--json"], capture_output=True, env=ENVIRONMENT, check=True
    )
    assert [len(file["changed"]) for file in json.loads(done.stdout)["files"]] == [1, 3]
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.glb", "b.bvh"]


def test_the_frame_rate_that_the_release_stored_is_read(tmp_path):
    file = Builder().key(*FLIPPED)
    file.json["asset"]["extras"] = {"rotation_tools": {"version": 1, "frame_rate": 37}}
    assert quickly("analyze", file.save(tmp_path / "in.glb"))["findings"][0]["last_frame"] == 37
