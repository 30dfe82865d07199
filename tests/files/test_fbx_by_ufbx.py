"""FBX as other programs write it. ufbx says how each file plays."""

import codecs
import re

import bpy
import numpy as np
import pytest
from commands import load, quickly, run, the_rig, write_bvh
from fbx_texts import AUTO, STEPPED, ufbx_plays, write_fbx
from gltf_files import Read, played
from scenes import Animated, apart, data_file, q, steps

from rotation_tools.curves.rig import turns_of
from rotation_tools.files.opening import open_document

REAL = [
    "cmu_49_08.fbx",
    "ozz_run.fbx",
    "ufbx_maya_game_sausage.fbx",
    "ufbx_maya_game_sausage_ascii.fbx",
    "ufbx_maya_transform_animation.fbx",
    *(f"ufbx_motionbuilder_tangent_{kind}_ascii.fbx" for kind in ("auto", "auto_bias", "tcb")),
]
TOOLS = [
    "fix-flips",
    "resample --method squad --timing eased",
    "smooth --channels all",
    "clean --glitches --width 1",
    "close-loop --channels all",
    "offset --rotation 10 20 30",
    "change-axes --preset mirror-x",
    "root-motion",
]
X = 1, 0, 0


def as_we_play(path):
    """As `ufbx_plays` gives it, for the frames of each take."""
    document, found = open_document(path), {}
    for take in {site.take for site in document.sites.values()}:
        first, last = document.ends(take)
        rig, frames = document.rig(take, document.track), np.arange(round(first), round(last) + 1)
        world = rig.in_world(frames)
        for number, joint in enumerate(rig.joints):
            local = np.linalg.inv(world[joint.parent]) @ world[number] if joint.parent >= 0 else world[number]
            assert not joint.is_steered
            found[
                f"{document.action_names(document.nodes[0], take)[1]}|{joint.place[1] or joint.place[0]}"
            ] = local, frames - 1
    return found


def assert_plays_as_in_ufbx(ours, theirs):

    compared = set(ours) & set(theirs)
    assert compared
    for name in compared:
        count = min(len(ours[name][0]), len(theirs[name]))
        local, right = ours[name][0][:count], theirs[name][:count]
        assert apart(turns_of(local), right[:, :4]) < 0.01, name
        assert local[:, :3, 3] == pytest.approx(right[:, 4:], abs=2e-3, rel=1e-4), name


@pytest.mark.parametrize("name", REAL)
def test_a_real_file_is_read_and_written_as_ufbx_plays_it(tmp_path, name):
    paths = [data_file(name)]
    for number, tool in enumerate(TOOLS[::3] if name.startswith("cmu") else TOOLS):
        report = quickly(*tool.split(), paths[0], "-o", output := tmp_path / f"{number}.fbx")
        assert not report["skipped"] and output.read_bytes()[:5] == paths[0].read_bytes()[:5]
        paths += [output] * bool(report["changed"])
    assert len(paths) > 1
    for path, theirs in zip(paths, ufbx_plays(*paths), strict=True):
        assert_plays_as_in_ufbx(as_we_play(path), theirs)


@pytest.mark.parametrize("name", ["ozz_run.fbx", "ufbx_maya_game_sausage_ascii.fbx"])
def test_an_offset_turns_every_node_by_its_angle(tmp_path, name):
    report = quickly("offset", data_file(name), "--rotation", 25, 0, 0, "-o", tmp_path / name)
    before, after = ufbx_plays(data_file(name), tmp_path / name)
    for change in report["changed"]:
        node = f"{change['action'].split('|')[1]}|{change['bone'] or change['object']}"
        angles = [apart([a], [b]) for a, b in zip(before[node][:, :4], after[node][:, :4], strict=True)]
        assert angles == pytest.approx([25] * len(angles), abs=0.1)


@pytest.mark.parametrize(
    "flags", [0x108, 0x2108, 0x1108, 0x4108, 0x6108, 0x208, 0x408, 0x102, 0x3000108, 0x3004108]
)
def test_tangents_that_are_not_stored(tmp_path, flags):
    keys = {0: 0, 4: 30, 5: 32, 9: 32, 17: -20, 19: 10, 30: 50}
    weights = np.array([2000, 6000], dtype="<u2").view("<f4")[0]
    every = (
        [(0, 0, weights, 0), (20, -20, weights, 0), (-700, 40, weights, 0)]
        if flags != 0x208
        else [(0.3, -0.4, 0.5, 0)]
    )
    paths = [write_fbx(tmp_path / f"{n}.fbx", {"X": keys}, flags, data) for n, data in enumerate(every)]
    for path, theirs in zip(paths, ufbx_plays(*paths), strict=True):
        assert_plays_as_in_ufbx(as_we_play(path), theirs)


def offset_cube(tmp_path, curves, frames, **how):
    source = write_fbx(tmp_path / "in.fbx", curves, **how)
    assert quickly("offset", source, "--rotation", 10, 0, 0, "-o", tmp_path / "out.fbx")["changed"]
    return ufbx_plays(tmp_path / "out.fbx", frames=frames)[0]["Take|Cube"][:, :4]


def test_a_bias_is_no_slope(tmp_path):
    poses = offset_cube(tmp_path, {"X": {0: 0, 10: 45, 20: 90}}, range(21), flags=AUTO, data=(20, -20, 0, 0))
    assert apart(poses, [q(10 + 4.5 * frame, X) for frame in range(21)]) < 0.01


def test_steps_stay_steps(tmp_path):
    assert (
        apart(offset_cube(tmp_path, {"X": {0: 0, 10: 90}}, [9.5, 10], flags=STEPPED), [q(10, X), q(100, X)])
        < 0.01
    )


def test_the_three_curves_share_their_times_and_the_other_text_stays(tmp_path):
    offset_cube(tmp_path, {axis: {0: 0, 15: 40, 30: 10} for axis in "XYZ"}, [0])
    old, new = ((tmp_path / name).read_text() for name in ("in.fbx", "out.fbx"))
    times = re.findall(r"KeyTime: \*31 {\s*a: (.*)", new)
    assert len(times) == 3 and len(set(times)) == 1
    assert re.sub(r"Key\w+: \*[^}]*}", "", old) == re.sub(r"Key\w+: \*[^}]*}", "", new)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_as_windows_saves_it(tmp_path, encoding):
    path = write_fbx(tmp_path / "in.fbx", {"X": {0: 0, 10: 90}})
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert quickly("smooth", path, "--width", 0, "-o", tmp_path / "same.fbx")["unchanged"] == 1
    quickly("offset", path, "--rotation", 10, 0, 0, "-o", tmp_path / "out.fbx")
    data = (tmp_path / "out.fbx").read_bytes()
    assert data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16)) and "\n" not in data.decode(encoding).replace(
        "\r\n", ""
    )


def test_close_loop_closes_the_take(tmp_path):
    source = write_fbx(tmp_path / "in.fbx", {"X": {n: n for n in range(61)}}, take=(15, 45))
    quickly("close-loop", source, "-o", tmp_path / "out.fbx")
    poses = ufbx_plays(tmp_path / "out.fbx", frames=[15, 45, 5])[0]["Take|Cube"][:, :4]
    assert steps(poses)[0] < 1e-3 and apart(poses[2:], q(5, X)) < 1e-3


@pytest.mark.parametrize(("suffix", "tool"), [(".blend", "reduce"), (".glb", "fix-flips")])
def test_a_sparse_spin_keeps_its_turn_in_another_format(tmp_path, suffix, tool):
    source = write_fbx(tmp_path / "in.fbx", {"X": {0: 0, 40: 360}}, time_mode=0)
    run(tool, source, "-o", output := tmp_path / f"out{suffix}")
    if suffix == ".blend":
        load(output)
        assert bpy.context.scene.render.fps == 30
        poses = Animated(bpy.data.objects["Cube"]).shown(range(1, 42))
    else:
        poses = played(next(iter(Read(output).tracks().values())), np.arange(41) / 30)
    assert steps(poses) == pytest.approx([9] * 40, abs=0.6)


@pytest.mark.parametrize("name", ["ufbx_maya_transform_animation.fbx", "ufbx_maya_game_sausage_ascii.fbx"])
def test_a_clip_plays_the_same_in_its_own_format_and_through_blender(tmp_path, name):
    for output in ("own.fbx", "out.blend"):
        run("resample", data_file(name), "--method", "squad", "-o", tmp_path / output)
    (right,) = ufbx_plays(tmp_path / "own.fbx")
    load(tmp_path / "out.blend")
    item = next(each for each in bpy.data.objects if each.animation_data and each.animation_data.action)
    target = item.pose.bones[1] if item.pose else item
    take = item.animation_data.action.name.split("|")[1]
    first = round(open_document(tmp_path / "own.fbx").ends(0)[0])
    poses = right[f"{take}|{target.name}"][:, :4]
    assert steps(Animated(target).shown(range(first, first + len(poses)))) == pytest.approx(
        steps(poses), abs=0.02
    )


def test_a_big_endian_file_is_named_as_one(tmp_path):
    (tmp_path / "in.fbx").write_bytes(b"Kaydara FBX Binary  \0\x1a\1" + (7400).to_bytes(4, "big") + bytes(99))
    assert "big-endian" in quickly("analyze", tmp_path / "in.fbx", code=2)["error"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A: {\n" * 100, "the limit is 64"),
        ("KeyTime: *99000000 {\na: 1\n}", "the limit is 50,000,000"),
        ("Objects: {\n", "cut off"),
    ],
)
def test_the_limits_hold_for_text(tmp_path, text, cause):
    (tmp_path / "in.fbx").write_text("; FBX 7.5.0\nFBXVersion: 7500\n" + text)
    assert cause in quickly("analyze", tmp_path / "in.fbx", code=2)["error"]


def test_a_bvh_keeps_its_rest_pose_as_an_fbx(tmp_path):
    run("fix-flips", write_bvh(tmp_path / "in.bvh"), "-o", tmp_path / "out.fbx")
    rests = []
    for name in ("in.bvh", "out.fbx"):
        load(tmp_path / name)
        rests.append(np.array([the_rig().matrix_world @ bone.head_local for bone in the_rig().data.bones]))
    assert rests[1] == pytest.approx(rests[0], abs=1e-4)
