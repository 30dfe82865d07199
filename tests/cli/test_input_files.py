import struct

import bpy
import numpy as np
import pytest
from commands import bvh_text, load, reports, run, save, the_rig, write_bvh
from scenes import Animated, apart

CLEAN = bvh_text(arm="Épaule")
VARIANTS = {
    "mark.bvh": CLEAN.encode("utf-8-sig"),
    "utf16.bvh": CLEAN.encode("utf-16"),
    "utf16 big.bvh": CLEAN.encode("utf-16-be"),
    "western.bvh": CLEAN.encode("cp1252"),
    "windows.bvh": CLEAN.replace("\n", "\r\n").encode(),
    "old mac.bvh": CLEAN.replace("\n", "\r").encode(),
    "commas.bvh": CLEAN.replace(".", ",").encode(),
    "spaced.bvh": ("\n" + CLEAN.replace(" ", " \t").replace("\n{", " {") + "\n\n").encode(),
    "glued.bvh": CLEAN.replace("\n{", "{").replace("\nCHANNELS", " CHANNELS").encode(),
    "named end.bvh": CLEAN.replace("End Site", "End Hand_end").encode(),
    "UPPER.BVH": CLEAN.encode(),
    "歩く é.bvh": CLEAN.encode(),
}


def motion(path):
    load(path)
    return bpy.context.scene.render.fps, {
        bone.name: Animated(bone).values(range(1, 61)).tolist() for bone in the_rig().pose.bones
    }


def test_bvh_as_people_save_it_gives_the_clean_result(tmp_path):
    folder = write_bvh(tmp_path / "in" / "clean.bvh", arm="Épaule").parent
    for name, data in VARIANTS.items():
        (folder / name).write_bytes(data)
    run("resample", folder, "-o", tmp_path / "out", "--encoding", "cp1252", "--jobs", 2)
    right = motion(tmp_path / "out" / "clean.blend")
    assert "Épaule" in right[1]
    for name in VARIANTS:
        assert motion((tmp_path / "out" / name).with_suffix(".blend")) == right, name


def with_arm(channels, columns):
    """The clean file with other CHANNELS for the arm. `columns` gives them from its Z, X and Y angles."""
    head, rows = bvh_text().split("0.0166667\n")
    head = head.replace("CHANNELS 3 Zrotation Xrotation Yrotation", channels, 1)
    rows = (row.split() for row in rows.splitlines())
    return head + "0.0166667\n" + "".join(" ".join([*r[:6], *columns(*r[6:9]), *r[9:]]) + "\n" for r in rows)


def test_joints_with_other_channels_than_the_usual_three(tmp_path):
    usual = "CHANNELS 3 Zrotation Xrotation Yrotation"
    scaled = "CHANNELS 6 Zrotation Xrotation Yrotation Xscale Yscale Zscale"
    pairs = {
        "hinge": (("CHANNELS 1 Xrotation", lambda z, x, y: [x]), lambda z, x, y: ["0", x, "0"]),
        "two": (("CHANNELS 2 Zrotation Yrotation", lambda z, x, y: [z, y]), lambda z, x, y: [z, "0", y]),
        "fixed": (("", lambda z, x, y: []), lambda z, x, y: "000"),
        "scaled": ((scaled, lambda z, x, y: [z, x, y, *"111"]), lambda z, x, y: [z, x, y]),
    }
    for name, (odd, padded) in pairs.items():
        (tmp_path / f"{name}.bvh").write_text(with_arm(*odd))
        (tmp_path / f"{name} padded.bvh").write_text(with_arm(usual, padded))
    files = reports("fix-flips", tmp_path, "-o", tmp_path / "out", "--jobs", 2)
    assert [file["input"] for file in files if "scale" in " ".join(file["notes"])] == [
        str(tmp_path / "scaled.bvh")
    ]

    def played(path):
        load(path)
        return np.vstack(
            [Animated(the_rig().pose.bones[name]).played(range(1, 61)) for name in ("Arm", "Hand")]
        )

    for name in pairs:
        assert (
            apart(played(tmp_path / "out" / f"{name}.blend"), played(tmp_path / f"{name} padded.bvh")) < 1e-3
        )


def test_joints_of_one_name_are_both_kept(tmp_path):
    run("fix-flips", write_bvh(tmp_path / "in.bvh", arm="Hand"), "-o", tmp_path / "out.blend")
    assert list(motion(tmp_path / "out.blend")[1]) == ["Hips", "Hand", "Hand.001"]


def test_code_page_is_asked_for_and_not_guessed(tmp_path):
    (tmp_path / "in.bvh").write_bytes(bvh_text(arm="左腕").encode("cp932"))
    assert "--encoding" in run("fix-flips", tmp_path / "in.bvh", "-o", tmp_path / "out.blend", code=2).stderr
    run("fix-flips", tmp_path / "in.bvh", "-o", tmp_path / "out.blend", "--encoding", "shift_jis")
    assert "左腕" in motion(tmp_path / "out.blend")[1]


@pytest.fixture
def bad_files(tmp_path):
    """Name -> contents, and the cause that has to be given."""
    load(write_bvh(tmp_path / "good.bvh"))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "good.blend"), compress=False)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "packed.blend"), compress=True)
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "good.fbx"))
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "good.glb"))
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "good.gltf"), export_format="GLTF_SEPARATE")
    good = {path.suffix: path.read_bytes() for path in tmp_path.glob("good.*") if path.suffix != ".bin"}
    packed = (tmp_path / "packed.blend").read_bytes()
    return {
        **{f"empty{suffix}": (b"", "empty") for suffix in good},
        **{f"cut{suffix}": (data[: len(data) // 2], "cut off") for suffix, data in good.items()},
        "cut packed.blend": (packed[: len(packed) // 2], "cut off"),
        "cut early.bvh": (good[".bvh"][:150], "cut off"),
        "really bvh.fbx": (good[".bvh"], "looks like a .bvh"),
        "really glb.blend": (good[".glb"], "looks like a .glb"),
        "noise.bvh": (np.random.default_rng(0).bytes(900), "not a .bvh"),
        "word.bvh": (good[".bvh"].replace(b"9.0000", b"nan", 1), "not a number"),
        "brace.bvh": (good[".bvh"].replace(b"MOTION", b"}\nMOTION"), "hierarchy is damaged"),
        "count.bvh": (good[".bvh"].replace(b"CHANNELS 3", b"CHANNELS 4"), 'CHANNELS of "Arm"'),
        "still.bvh": (good[".bvh"].replace(b"0.0166667", b"0"), "Frame Time"),
        "text.fbx": (b"; FBX 7.4.0 project file", "cut off"),
        "alone.gltf": (good[".gltf"], "good.bin is missing"),
        "new.blend": (b"BLENDER-v999" + good[".blend"][12:], "too new"),
        "new.glb": (b"glTF" + struct.pack("<I", 3) + good[".glb"][8:], "too new"),
        "new.fbx": (good[".fbx"][:23] + struct.pack("<I", 9100) + good[".fbx"][27:], "too new"),
        "text_mode.fbx": (good[".fbx"].replace(b"\0", b" "), "text mode"),
    }


def test_bad_file_gets_one_line_with_its_name_and_cause(bad_files, tmp_path):
    (tmp_path / "in").mkdir()
    for name, (data, _) in bad_files.items():
        (tmp_path / "in" / name.replace(".", f" {name.rpartition('.')[2]}.")).write_bytes(data)
    lines = run("fix-flips", tmp_path / "in", "-o", tmp_path / "out", "--jobs", 2, code=2).stderr.splitlines()
    lines = [line for line in lines if not line.startswith("[")]
    assert len(lines) == len(bad_files) and not (tmp_path / "out").exists()
    for name, (_, cause) in bad_files.items():
        start = f"{tmp_path / 'in' / name.replace('.', ' ' + name.rpartition('.')[2] + '.')}: "
        assert [cause in line.removeprefix(start) for line in lines if line.startswith(start)] == [True], (
            name,
            lines,
        )


def test_missing_file(tmp_path):
    (report,) = reports("analyze", tmp_path / "gone.bvh", code=2)
    assert (report["status"], report["error"]) == ("failed", "there is no such file.")


@pytest.mark.parametrize(
    ("flags", "output", "message"),
    [
        (["resample", "--output", "bake", "--step", 0.01], "out.blend", "step must be from 0.05"),
        (["resample"], "out.blend", "limit is 2,000,000"),
        (["fix-flips"], "out.fbx", "limit for formats that sample"),
    ],
)
def test_vast_input_is_refused(cube, tmp_path, flags, output, message):
    cube.key("XYZ", {0: 0, 1_000_000: 90})
    flags += ["--subframes", 4] * (flags == ["resample"])
    assert (
        message
        in run(*flags, save(tmp_path / "in.blend"), "-o", tmp_path / output, code=2, timeout=120).stderr
    )
    assert not (tmp_path / output).exists()
