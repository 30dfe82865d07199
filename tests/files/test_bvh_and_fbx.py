import bpy
import numpy as np
import pytest
from commands import bvh_text, load, quickly, run
from fbx_files import all_but_keys, curves_of
from scenes import Animated, capture, data_file, new_object, new_rig, q

WRAPPING = [170, 178, -174, -166]


def with_wrap():
    """The hand's last channel wraps."""
    head, rows = bvh_text(frames=4, arm="Bip01 Épaule").replace("1.0 0.0 0.0", "0 0 0").split("0.0166667\n")
    rows = [
        f"{row.rpartition(' ')[0]} {angle:.4f}"
        for row, angle in zip(rows.splitlines(), WRAPPING, strict=True)
    ]
    return head + "0.0166667\n" + "\n".join(rows) + "\n"


@pytest.mark.parametrize(
    ("encoding", "old", "new"),
    [
        ("utf-8", "", ""),
        ("utf-8-sig", "\n", "\r\n"),
        ("utf-16", " ", " \t"),
        ("utf-16-be", "\n", "\r"),
        ("cp1252", ".", ","),
    ],
)
def test_a_bvh_wrap_is_a_note_and_only_its_numbers_change(tmp_path, encoding, old, new):
    path = tmp_path / "in.bvh"
    path.write_bytes(with_wrap().replace(old, new).encode(encoding))
    (finding,) = quickly("analyze", path, "--check", "--encoding", "cp1252")["findings"]
    assert [finding[name] for name in ("kind", "is_fault", "bone", "frame")] == [
        "euler_wrap",
        False,
        "Hand",
        2,
    ]
    quickly("fix-flips", path, "--in-place", "--encoding", "cp1252")
    mended = with_wrap().replace("-174.0000", "186.0000").replace("-166.0000", "194.0000")
    assert path.read_bytes() == mended.replace(old, new).encode(encoding)


def test_patterns_match_a_joint_as_blender_names_it(tmp_path):
    (tmp_path / "in.bvh").write_text(with_wrap(), encoding="utf-8")
    flags = "--objects", "in", "--action", "in", "--bones", "Bip01_É*", "--rotation", 0, 0, 5
    (change,) = quickly("offset", tmp_path / "in.bvh", "--in-place", *flags)["changed"]
    assert change["bone"] == "Bip01_Épaule" and "JOINT Bip01 Épaule" in (tmp_path / "in.bvh").read_text(
        "utf-8"
    )


def test_a_joint_that_lacks_the_channel_is_skipped(tmp_path):
    text = "HIERARCHY\nROOT Door\n{\nOFFSET 0 0 0\nCHANNELS 1 Yrotation\n}\n"
    text += "MOTION\nFrames: 2\nFrame Time: 0.04\n0\n9\n"
    (path := tmp_path / "in.bvh").write_text(text)
    (skipped,) = quickly("offset", path, "--in-place", "--rotation", 30, 0, 0)["skipped"]
    assert "rotation channel" in skipped["reason"] and path.read_text() == text
    quickly("offset", path, "--in-place", "--rotation", 0, 30, 0)
    assert path.read_text().endswith("30.0000\n39.0000\n")


def export(path, **options):
    bpy.ops.export_scene.fbx(
        filepath=str(path), bake_anim_use_all_actions=False, bake_anim_use_nla_strips=False, **options
    )
    return path


def test_an_fbx_wrap_is_found_and_mended(cube, tmp_path):
    cube.key("XYZ", {1: (10, 0, 0), 4: (40, 0, 0)}, "LINEAR")
    bpy.context.scene.frame_end = 4
    path = export(tmp_path / "in.fbx", bake_anim_simplify_factor=0, axis_up="Z", axis_forward="Y")
    (stored,) = (
        values for (_, prop, _), values in curves_of(path).items() if "Rot" in prop and np.ptp(values) > 1
    )
    data = path.read_bytes()
    path.write_bytes(data.replace(stored.tobytes(), np.float32(WRAPPING).tobytes()))
    assert quickly("analyze", path, "--check", code=1)["findings"][0]["kind"] == "euler_wrap"
    quickly("fix-flips", path, "--in-place")
    (mended,) = (
        values for (_, prop, _), values in curves_of(path).items() if "Rot" in prop and np.ptp(values) > 1
    )
    assert mended == pytest.approx([170, 178, 186, 194], abs=1e-4)


def test_one_take_of_twelve_objects_stays_one_with_its_properties(empty_file, tmp_path):
    bpy.context.scene.name, bpy.context.scene.frame_end = "Open", 30
    for number in range(12):
        Animated(new_object(f"Slat{number}")).key("QUATERNION", capture(30, noise=2, seed=number)).object[
            "mass"
        ] = 2.5
    path = export(tmp_path / "in.fbx", use_custom_props=True)
    assert len(quickly("smooth", path, "-o", tmp_path / "out.fbx")["changed"]) == 12
    changed = {(f"Slat{number}", "Lcl Rotation") for number in range(12)}
    assert all_but_keys(tmp_path / "out.fbx", changed) == all_but_keys(path, changed)
    load(tmp_path / "out.fbx")
    assert [item["mass"] for item in bpy.data.objects] == [2.5] * 12


def test_the_rest_pose_of_a_rig_with_no_skin_stays(empty_file, tmp_path):
    Animated(new_rig("Rig", ["arm"]).pose.bones[0]).key("QUATERNION", {1: q(70), 20: q(120)})
    load(path := export(tmp_path / "in.fbx", add_leaf_bones=False))
    rest = np.array(bpy.data.objects["Rig"].data.bones[0].matrix_local)
    assert quickly("offset", path, "--in-place", "--bones", "arm", "--rotation", 30, 0, 0)["changed"]
    load(path)
    assert np.array_equal(bpy.data.objects["Rig"].data.bones[0].matrix_local, rest)


@pytest.mark.parametrize("suffix", [".fbx", ".blend"])
def test_the_default_scene_with_its_light_is_read(tmp_path, suffix):
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    run("fix-flips", export(tmp_path / "in.fbx"), "-o", tmp_path / f"out{suffix}")
    assert (tmp_path / f"out{suffix}").exists()


def test_layers_are_skipped_with_the_reason(tmp_path):
    path = data_file("ufbx_maya_anim_layers.fbx")
    (skipped,) = quickly("smooth", path, "-o", tmp_path / "out.fbx")["skipped"]
    assert "layers" in skipped["reason"] and (tmp_path / "out.fbx").read_bytes() == path.read_bytes()


def test_sparse_cubic_keys_are_followed_along_their_tangents(tmp_path):
    path = data_file("ufbx_maya_transform_animation.fbx")
    quickly("change-axes", path, "--preset", "mirror-x", "-o", tmp_path / "once.fbx")
    quickly("change-axes", tmp_path / "once.fbx", "--preset", "mirror-x", "-o", tmp_path / "twice.fbx")
    old, new = (curves_of(each)["pCube1", "Lcl Rotation", "d|Z"] for each in (path, tmp_path / "twice.fbx"))
    s = np.arange(14) / 13  # from the first key to the second, with flat tangents
    assert len(new) == 24 and new[:14] == pytest.approx(
        old[0] + (old[1] - old[0]) * s * s * (3 - 2 * s), abs=0.2
    )


def test_a_channel_with_no_curve_gets_one(cube, tmp_path):
    cube.key("XYZ", {1: (10, 0, 0), 9: (40, 0, 0)}, "LINEAR")
    bpy.context.scene.frame_end = 9
    path = export(tmp_path / "in.fbx", axis_up="Z", axis_forward="Y")
    # Connected to a property that no reader knows, the Y curves are as good as gone.
    path.write_bytes(path.read_bytes().replace(b"S\x03\0\0\0d|Y", b"S\x03\0\0\0d|Q"))
    assert quickly("offset", path, "--in-place", "--rotation", 0, 25, 0, "--space", "parent")["changed"]
    assert curves_of(path)["Cube", "Lcl Rotation", "d|Y"] == pytest.approx([25] * 9, abs=1e-3)
