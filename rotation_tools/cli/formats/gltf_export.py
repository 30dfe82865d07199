"""Exporting glTF. Blender's exporter samples whole frames, and what happens between those is then added."""

from collections import defaultdict
from pathlib import Path

import bpy
import numpy as np

from ...channels.action_usage import ActionUsage
from ...channels.obstacles import check_readable
from ...channels.owners import owners_of
from ...channels.read import read_curves
from ...channels.sites import ActionSite, find_sites
from ...channels.versions import frame_rate
from ...core import angle_between, change_axes, fix_signs, inverse, multiply
from ...core.arrays import Array
from ...curves.curve import SAME_FRAME, Interpolation, among, merged
from ...curves.modes import QUATERNION, VECTORS, property_of
from ...curves.rekeying import keyed_curves
from ...curves.skip import Skip
from ...curves.track import Track
from ...faults.spins import quick_spin_times
from ...files.gltf.accessors import read_accessor
from ...files.gltf.document import EXTRAS, FORMAT_VERSION, Gltf
from ...files.gltf.replacing import replace_arrays
from .timeline import one_strip_a_slot, scene

_EXACT = np.radians(0.01)  # what the exporter's float32 matrices leave
_AXES = (("X", "Y", "Z"), ("X", "NEG_Z", "Y"))  # of bones, and of objects


def _export(scratch: Path) -> Gltf:
    """At the scene's whole frame rate, because the exporter gets fractional ones wrong."""
    render = scene().render
    base, render.fps_base = render.fps_base, 1
    bpy.ops.export_scene.gltf(
        filepath=str(scratch / "exported.glb"),
        export_format="GLB",
        export_animation_mode="ACTIONS",
        export_anim_single_armature=False,
        export_force_sampling=True,
        export_reset_pose_bones=False,
        export_cameras=True,
        export_lights=True,
    )
    render.fps_base = base
    return Gltf((scratch / "exported.glb").read_bytes(), scratch)


def _from_time_zero(gltf: Gltf, scratch: Path) -> Gltf:
    """A player holds the first pose from time zero, which would make a clip longer."""
    arrays, first_frames, rate = [], {}, frame_rate()
    for take, animation in enumerate(gltf.file.json.get("animations", ())):
        inputs = (read_accessor(gltf.file, each["input"]) for each in animation["samplers"])
        frames = [np.round(times * scene().render.fps, 2) for times in inputs]
        first_frames[take] = first = min(float(own[0, 0]) for own in frames)
        arrays += [
            (each, "input", (own - first) / rate)
            for each, own in zip(animation["samplers"], frames, strict=True)
        ]
    replace_arrays(gltf.file, arrays)
    gltf.file.json["asset"].setdefault("extras", {})[EXTRAS] = {"version": FORMAT_VERSION, "frame_rate": rate}
    gltf.file.is_changed = True
    return Gltf(gltf.file.saved(scratch / "timed.glb")[scratch / "timed.glb"], scratch, first_frames)


def _blenders_tracks() -> dict[tuple[str, str], list[tuple[str, Track]]]:
    """By the name of their object or bone and their property in glTF, with the name of their action."""
    tracks = defaultdict(list)

    def add(site: ActionSite, prop: str) -> None:
        try:
            check_readable(site)
        except Skip:
            return
        if (track := read_curves(site, site.mode)).keyed and not len(track.broken_frames()):
            tracks[site.owner.name, prop].append((site.slot.action.name, track))

    for site in find_sites(ActionUsage(), owners_of(scene().objects), active_only=False, vectors=True):
        if site.has_effect and not site.is_delta:
            add(site, site.prop if site.mode in VECTORS else property_of(QUATERNION))
    return tracks


def _between_frames(track: Track, samples: Track) -> Array:
    """The times that the track needs and the samples lack: its keys, quick spins, and the ends of steps."""
    jumps = np.logical_or(*track.steps) & (np.diff(track.values, axis=0) != 0).any(axis=1)
    times = merged(merged(track.frames, quick_spin_times(track)), track.frames[1:][jumps] - 2 * SAME_FRAME)
    return times[(times > samples.frames[0]) & (times < samples.frames[-1]) & ~among(times, samples.frames)]


def _exact_motion(track: Track, samples: Track, frames: Array) -> Array | None:
    """The node's values on `frames`, if its samples are the track's in other axes, with no constraint."""
    sampled = np.arange(samples.frames[0], samples.frames[-1] + 0.5)
    played, wanted = track.rotations_at(sampled), samples.rotations_at(sampled)
    if track.mode in VECTORS:
        mix = np.linalg.lstsq(np.insert(played, 3, 1, axis=1), wanted, rcond=1e-6)[0]
        fits = np.abs(np.insert(played, 3, 1, axis=1) @ mix - wanted).max() < 1e-5 * (
            1 + np.abs(wanted).max()
        )
        return np.insert(track.rotations_at(frames), 3, 1, axis=1) @ mix if fits else None
    for axes in _AXES:
        ours = change_axes(played, *axes)
        # A camera's or a light's node has a fixed quarter turn on its other side.
        for aim in ((1, 0, 0, 0), (1, -1, 0, 0)):
            fixed = multiply(wanted[0], inverse(multiply(ours[0], aim)))
            if angle_between(multiply(fixed, multiply(ours, aim)), wanted).max() < _EXACT:
                return fix_signs(
                    multiply(fixed, multiply(change_axes(track.rotations_at(frames), *axes), aim))
                )
    return None


def _with_subframes(samples: Track, candidates: list[Track]) -> Track | None:
    """None where the samples say all. The first candidate that explains them counts."""
    for track in candidates:
        more = _between_frames(track, samples)
        frames = merged(np.arange(samples.frames[0], samples.frames[-1] + 0.5), more)
        if (values := _exact_motion(track, samples, frames)) is not None:
            stepped = Interpolation.CONSTANT in samples.curves[0].kinds and not track.is_still
            if not len(more) or (
                stepped and track.steps[0].all() and among(track.frames, samples.frames).all()
            ):
                return None
            return Track(
                samples.mode, keyed_curves(frames, values, Interpolation.LINEAR), slerps=samples.slerps
            )
    return None


def exported(scratch: Path) -> tuple[Gltf, list[str]]:
    notes = one_strip_a_slot()
    gltf, tracks, changes = _from_time_zero(_export(scratch), scratch), _blenders_tracks(), {}
    for site in gltf.sites.values():
        # The exporter's names are only a hint: bones of two rigs may have one name.
        named = tracks[site.node.bone or site.node.object, site.prop]
        candidates = [track for action, track in named if action == site.actions[0]] or [
            each for _, each in named
        ]
        needs_more = any(len(_between_frames(track, gltf.track(site))) for track in candidates)
        if needs_more and (finer := _with_subframes(gltf.track(site), candidates)):
            changes[site] = finer
    data = gltf.saved(changes, scratch / "fine.glb")[scratch / "fine.glb"]
    return Gltf(data, scratch, gltf.first_frames), notes
