"""A live rig beside a plain twin, under the same edits by Blender's own operators."""

import bpy
import dope_sheet
import numpy as np
import pytest
from scenes import Animated, apart, assign, euler, fcurves_of, new_rig

from rotation_tools import api

BONES = "arm.L", "arm.R"
POSES = {1: (0, 0, -40), 13: (-30, 20, -20), 25: (80, -40, 50), 37: (20, 10, -30)}
EASED = {"method": "SQUAD", "timing": "EASED"}


class Twins:
    def __init__(self, mode, output, **options):
        self.mode, self.options = mode, EASED | {"output": output} | options
        self.live, self.plain = (self._rig(name) for name in ("Live", "Plain"))
        self.spare = self._rig("Spare")
        with dope_sheet.editor():
            bpy.context.space_data.dopesheet.show_only_selected = True
        api.resample(self.live[0].object, live=True, **self.options)

    def _rig(self, name):
        bones = [Animated(bone) for bone in new_rig(name, BONES).pose.bones]
        for bone, way in zip(bones, (1, -0.7), strict=True):
            bone.key_rotations(
                self.mode, {frame: euler(*way * np.array(pose)) for frame, pose in POSES.items()}
            )
        bpy.ops.object.mode_set(mode="OBJECT")
        bones[0].object.select_set(False)
        return bones

    def do(self, edit):
        """`edit` is given the bones of one rig, which alone shows in the editors."""
        for bones in (self.live, self.plain):
            bones[0].object.select_set(True)
            edit(bones)
            bpy.context.view_layer.update()
            bones[0].object.select_set(False)

    def key(self, bone, frame, pose):
        self.do(lambda bones: bones[bone].key_rotations(self.mode, {frame: pose}))

    def worst(self):
        """Of the live rig, from the twin resampled once."""
        copy = self.plain[0].action.copy()
        assign(self.spare[0].object, copy)
        assert not api.resample(self.spare[0].object, **self.options).skipped
        frames = np.arange(self.plain[0].frames()[0] - 3, self.plain[0].frames()[-1] + 4)
        worst = max(
            apart(a.played(frames), b.played(frames)) for a, b in zip(self.live, self.spare, strict=True)
        )
        bpy.data.actions.remove(copy)
        return worst

    def have_the_same_poses(self):
        for live, plain in zip(self.live, self.plain, strict=True):
            poses = sorted({key.co[0] for key in live.keyframes() if key.type != "GENERATED"})
            if poses != plain.frames() or apart(live.played(poses), plain.played(poses)) > 1e-3:
                return False
        return True


def random_edit(twins, random):
    """Its name, once it is done."""
    frames = sorted({*twins.plain[0].frames(), *twins.plain[1].frames()})
    first, last = sorted(random.choice(frames, 2).tolist())
    bone, one = int(random.integers(2)), float(random.choice(frames))
    anywhere, by = int(random.integers(frames[0] - 6, frames[-1] + 9)), int(random.choice([-5, -2, 2, 3, 7]))
    kind = random.choice(["BEZIER", "BEZIER", "BEZIER", "LINEAR", "CONSTANT", "SINE"])
    handles = random.choice(["AUTO_CLAMPED", "AUTO", "VECTOR", "FREE", "ALIGNED"])
    pose, factor = euler(*random.uniform(-40, 40, 3)), float(random.choice([0.75, 1.5]))
    unchanged = twins.live[bone].played([anywhere])[0]
    edits = {
        "key": lambda bones: bones[bone].key_rotations(twins.mode, {anywhere: pose}),
        "key again": lambda bones: bones[bone].key_rotations(twins.mode, {one: pose}),
        "key unchanged": lambda bones: bones[bone].key_rotations(twins.mode, {anywhere: unchanged}),
        "slide": lambda bones: dope_sheet.slide(bones[0], first, last, by),
        "drag in the Summary": lambda bones: dope_sheet.slide(bones[0], one, one, by),
        "scale": lambda bones: dope_sheet.scale(bones[0], first, last, factor),
        "duplicate": lambda bones: dope_sheet.duplicate(bones[0], one, one, by),
        "paste": lambda bones: dope_sheet.paste(bones[0], first, last, anywhere),
        "paste flipped": lambda bones: dope_sheet.paste(bones[0], first, last, anywhere, flipped=True),
        "interpolation": lambda bones: dope_sheet.set_interpolation(bones[0], first, last, kind),
        "handle type": lambda bones: dope_sheet.set_handle_type(bones[0], one, one, handles),
        "make cyclic": lambda bones: dope_sheet.make_cyclic(bones[0]),
    }
    if min(len(each.frames()) for each in twins.plain) > 3:
        edits["delete"] = lambda bones: dope_sheet.delete(bones[0], one, one)
    name = str(random.choice(list(edits)))
    twins.do(edits[name])
    return name, kind, handles, first, last, one, anywhere, bone


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
@pytest.mark.parametrize("seed", range(8))
def test_after_any_edit_it_plays_as_the_twin_resampled_once(empty_file, mode, seed):
    twins, random, done = (
        Twins(mode, "HANDLES", method=["SQUAD", "SLERP"][seed % 4 == 3]),
        np.random.default_rng(seed),
        [],
    )
    for _ in range(20):
        done.append(random_edit(twins, random))
        assert twins.have_the_same_poses() and twins.worst() < 0.1, (
            twins.worst(),
            done[-1],
            [each[0] for each in done],
        )
        assert all(
            key.type == "KEYFRAME"
            for curve in fcurves_of(twins.live[0].action)
            for key in curve.keyframe_points
        )


@pytest.mark.parametrize("output", ["HANDLES", "FIT"])
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
@pytest.mark.parametrize("copied", [(13, 13), (1, 25)])
def test_paste_flipped(empty_file, output, mode, copied):
    twins = Twins(mode, output)
    twins.do(lambda bones: dope_sheet.paste(bones[0], *copied, 49, flipped=True))
    assert twins.have_the_same_poses() and twins.worst() < 0.2


def test_a_drag_in_the_summary_makes_no_pose_of_an_inbetween(empty_file):
    twins = Twins("QUATERNION", "FIT")
    frame = next(frame for frame in twins.live[0].frames() if 15 < frame < 22)
    twins.key(1, frame, euler(10, 30, 0))
    twins.do(lambda bones: dope_sheet.slide(bones[0], frame, frame, 2))
    assert twins.have_the_same_poses() and twins.worst() < 0.2


def test_linear_and_back_to_bezier(empty_file):
    twins = Twins("QUATERNION", "HANDLES")
    before = twins.live[0].played(range(1, 38))
    for kind in ("LINEAR", "BEZIER"):
        twins.do(lambda bones, kind=kind: dope_sheet.set_interpolation(bones[0], 13, 13, kind))
        assert [key.interpolation for key in twins.live[0].keyframes() if key.co[0] == 13] == [kind] * 4
    assert apart(twins.live[0].played(range(1, 38)), before) < 1e-2


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_a_handle_that_is_dragged_turns_its_partner_as_an_automatic_one_does(empty_file, mode):
    twins = Twins(mode, "HANDLES")
    key = twins.live[0].curves()[1].keyframe_points[1]
    key.handle_right = key.co[0] + 6, key.co[1] + 0.3
    twins.live[0].action.update_tag()
    bpy.context.view_layer.update()
    api.clear_inbetweens(twins.live[0].object)
    key = twins.live[0].curves()[1].keyframe_points[1]
    left, right = key.handle_left - key.co, key.handle_right - key.co
    assert key.handle_left_type == key.handle_right_type == "ALIGNED"
    assert tuple(right) == pytest.approx((6, 0.3), abs=1e-4) and left.y / left.x == pytest.approx(
        0.05, abs=1e-4
    )
