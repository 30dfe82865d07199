"""Building animation as an animator would, and reading back what Blender plays. Angles are degrees."""

import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
from mathutils import Euler, Quaternion
from scipy.spatial.transform import Rotation

PROJECT = Path(__file__).resolve().parents[2]
DATA = PROJECT.parent / "shared" / "data"
ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")
MODES = ("QUATERNION", *ORDERS, "AXIS_ANGLE")
SLOTTED = bpy.app.version >= (4, 4, 0)
needs_slots = pytest.mark.skipif(not SLOTTED, reason="slots came in Blender 4.4")
ops = bpy.ops.rotation_tools


def data_file(name):
    if not (DATA / name).exists():
        pytest.skip(f"the real file {name} is not in ../shared/data")
    return DATA / name


def q(degrees, axis=(0, 0, 1)):
    half = np.radians(degrees) / 2
    return np.array([np.cos(half), *(np.sin(half) * np.array(axis) / np.linalg.norm(axis))])


def euler(x, y, z, order="XYZ"):
    return np.array(Euler(np.radians([x, y, z]), order).to_quaternion())


def scipy_of(quaternions):
    return Rotation.from_quat(np.roll(np.array(quaternions, dtype=float), -1, axis=-1))


def from_scipy(rotations):
    return np.roll(rotations.as_quat(), 1, axis=-1)


def apart(a, b):
    """The largest angle between two lists of quaternions."""
    return float(np.degrees(np.max((scipy_of(a).inv() * scipy_of(b)).magnitude())))


def steps(quaternions):
    """The angle from each quaternion to the next."""
    return np.degrees((scipy_of(quaternions[:-1]).inv() * scipy_of(quaternions[1:])).magnitude())


def turned_about_z(quaternions):
    return np.degrees(np.unwrap(2 * np.arctan2(quaternions[:, 3], quaternions[:, 0])))


def new_object(name):
    item = bpy.data.objects.new(name, None)
    bpy.context.scene.collection.objects.link(item)
    item.select_set(True)
    bpy.context.view_layer.objects.active = item
    return item


def new_rig(name, bones):
    """In Pose Mode, with all bones selected."""
    rig = bpy.data.objects.new(name, bpy.data.armatures.new(name))
    bpy.context.scene.collection.objects.link(rig)
    rig.select_set(True)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for number, bone in enumerate(bones):
        made = rig.data.edit_bones.new(bone)
        made.head, made.tail = (number, 0, 0), (number, 1, 0)
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.pose.select_all(action="SELECT")
    return rig


def rigify(folder):
    """Open a file with a generated rig, in Object Mode. conftest.py says why another process makes it."""
    script, path = Path(__file__).with_name("generate_rigify.py"), folder / "rigify.blend"
    subprocess.run([sys.executable, script, path], check=True)
    bpy.ops.wm.open_mainfile(filepath=str(path), use_scripts=False)
    return bpy.context.object


def fcurves_of(action, slot=None):
    if not SLOTTED:
        return list(action.fcurves)
    bags = [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]
    return [curve for bag in bags if slot is None or bag.slot == slot for curve in bag.fcurves]


def assign(item, action):
    animation = item.animation_data or item.animation_data_create()
    animation.action = action
    if SLOTTED and action and not animation.action_slot:
        animation.action_slot = action.slots[0]


def snapshot():
    """Everything about every curve and rotation mode in the file."""

    def of_key(key):
        names = "interpolation type easing handle_left_type handle_right_type select_control_point"
        points = (*key.co, *key.handle_left, *key.handle_right)
        return repr(points), *(getattr(key, name) for name in names.split())

    def of_curve(curve):
        settings = curve.extrapolation, curve.mute, curve.lock, curve.group and curve.group.name
        return settings, [m.type for m in curve.modifiers], [of_key(key) for key in curve.keyframe_points]

    owners = [each for item in bpy.data.objects for each in (item, *(item.pose.bones if item.pose else ()))]
    return [each.rotation_mode for each in owners], {
        action.name: (
            list(action.keys()),
            [(c.data_path, c.array_index, of_curve(c)) for c in fcurves_of(action)],
        )
        for action in bpy.data.actions
    }


def prop_of(mode):
    return "rotation_euler" if mode in ORDERS else f"rotation_{mode.lower()}"


def as_quaternions(mode, values):
    if mode == "QUATERNION":
        return values / np.linalg.norm(values, axis=1, keepdims=True)
    if mode == "AXIS_ANGLE":
        return np.array([Quaternion(row[1:], row[0]) for row in values], dtype=float)
    return from_scipy(Rotation.from_euler(mode.lower(), values[:, ["XYZ".index(axis) for axis in mode]]))


class Animated:
    """An object or a pose bone."""

    def __init__(self, target):
        self.target, self.object = target, target.id_data

    @property
    def mode(self):
        return self.target.rotation_mode

    @property
    def action(self):
        return self.object.animation_data.action

    def key(self, mode, poses, interpolation=None, prop=None, index=-1):
        """Quaternions as they are, Euler angles as (x, y, z) or z alone, axis-angle as (angle, x, y, z)."""
        self.target.rotation_mode = mode
        prop = prop or prop_of(mode)
        for frame, value in poses.items():
            if "euler" in prop:
                value = np.radians(value if np.ndim(value) else (0, 0, value))
            elif "axis_angle" in prop:
                value = (np.radians(value[0]), *value[1:])
            setattr(self.target, prop, value)
            self.target.keyframe_insert(prop, frame=frame, index=index)
        for key in self.keyframes(prop) if interpolation else ():
            key.interpolation = interpolation
        return self

    def key_rotations(self, mode, poses, interpolation=None):
        """Quaternions, spelled in any mode as Blender's keying would."""
        spelled, previous = {}, Euler((0, 0, 0), mode if mode in ORDERS else "XYZ")
        for frame, value in poses.items():
            if mode in ORDERS:
                previous = Quaternion(value).to_euler(mode, previous)
                value = np.degrees(previous)
            elif mode == "AXIS_ANGLE":
                axis, angle = Quaternion(value).to_axis_angle()
                value = (np.degrees(angle), *axis)
            spelled[frame] = value
        return self.key(mode, spelled, interpolation)

    def curves(self, prop=None, action=None):
        path = self.target.path_from_id(prop or prop_of(self.mode))
        slot = self.object.animation_data.action_slot if SLOTTED and not action else None
        found = [curve for curve in fcurves_of(action or self.action, slot) if curve.data_path == path]
        return sorted(found, key=lambda curve: curve.array_index)

    def keyframes(self, prop=None):
        return [key for curve in self.curves(prop) for key in curve.keyframe_points]

    def frames(self, prop=None):
        return sorted({key.co[0] for key in self.keyframes(prop)})

    def loop(self, mode="REPEAT"):
        for curve in self.curves():
            modifier = curve.modifiers.new("CYCLES")
            modifier.mode_before = modifier.mode_after = mode
            curve.update()
        return self

    def values(self, frames, prop=None, action=None):
        """By `FCurve.evaluate`."""
        values = np.tile(
            np.array(getattr(self.target, prop or prop_of(self.mode)), dtype=float), (len(frames), 1)
        )
        for curve in self.curves(prop, action):
            if not curve.mute:
                values[:, curve.array_index] = [curve.evaluate(frame) for frame in frames]
        return values

    def played(self, frames, action=None):
        return as_quaternions(self.mode, self.values(frames, action=action))

    def shown(self, frames):
        """By the evaluated matrix, so with deltas, the NLA and all else."""
        rotations = []
        for frame in frames:
            bpy.context.scene.frame_set(int(np.floor(frame)), subframe=float(frame % 1))
            rotations.append(self.target.matrix_basis.to_quaternion())
        return np.array(rotations, dtype=float)

    def push_down(self, start=None, **settings):
        """Move the active action to a strip on a new NLA track."""
        animation, action = self.object.animation_data, self.action
        start = action.frame_range[0] if start is None else start
        strip = animation.nla_tracks.new().strips.new(action.name, int(start), action)
        for name, value in settings.items():
            setattr(strip, name, value)
        animation.action = None
        return strip


def wander(seed, frames, size=60):
    """Random poses that are about `size` degrees from one to the next."""
    random, pose, poses = np.random.default_rng(seed), Rotation.identity(), {}
    for frame in frames:
        pose = pose * Rotation.from_rotvec(random.uniform(-1, 1, 3) * np.radians(size))
        poses[frame] = from_scipy(pose)
    return poses


def capture(frames=120, noise=0.0, seed=0):
    """A smooth tumble with a pose on every frame."""
    times = np.arange(1, frames + 1)
    angles = np.column_stack([50 * np.sin(times / 11), 35 * np.sin(times / 7 + 1), 70 * np.sin(times / 17)])
    angles += np.random.default_rng(seed).normal(0, noise, angles.shape)
    return dict(
        zip(times.tolist(), from_scipy(Rotation.from_euler("xyz", angles, degrees=True)), strict=True)
    )
