"""FBX: takes of layers, with Euler angles in degrees. A changed track gets a key on every frame."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.algebra import conjugate, rotate
from ...core.arrays import Array, gaps
from ...curves.curve import SAME_FRAME, Curve, Interpolation, match, merged, plain_keys, segment_of
from ...curves.limits import LAST_FRAME, SAMPLES_A_TRACK
from ...curves.rekeying import frames_played, keyed_curves
from ...curves.skip import Skip
from ...curves.track import Track
from ...faults.spins import quick_spin_times
from ..bad_file import MOST_KEYS, BadFile, check_limit, damaged
from ..document import Document, FileSite, Node, differs, on_frames
from .binary import BinaryTree, as_binary
from .curves import new_curve, new_group, put_lines, read_curve
from .elements import Element
from .nodes import Objects, euler_order, nodes_of, to_blender_axes
from .text import TextTree

_PROPERTIES = {b"Lcl Rotation": "rotation_euler", b"Lcl Translation": "location", b"Lcl Scaling": "scale"}
_NAMES = {prop: name for name, prop in _PROPERTIES.items()}
_CHANNELS = b"d|X", b"d|Y", b"d|Z"
# By the file's TimeMode.
_RATES = {0: 30, 12: 1000, 1: 120, 2: 100, 3: 60, 4: 50, 5: 48, 6: 30, 7: 30, 10: 25, 11: 24, 15: 96, 16: 72}
_SLOWED_RATES = {8: 30 / 1.001, 9: 30 / 1.001, 13: 24 / 1.001, 17: 60 / 1.001, 18: 120 / 1.001}
_OLD_TICKS, _NEW_TICKS = 46_186_158_000, 141_120_000  # in a second


@dataclass(frozen=True)
class _Source:
    model: int
    prop: bytes
    group: int  # the AnimationCurveNode
    curves: tuple[int | None, ...]  # for X, Y and Z
    is_blended: bool


def _frame_rate(root: Element) -> float:
    settings = root.first(b"GlobalSettings").settings()
    custom = settings.get(b"CustomFrameRate", [24.0])[0]
    rate = {**_RATES, **_SLOWED_RATES}.get(settings.get(b"TimeMode", [-1])[0], custom if custom > 0 else 24.0)
    if not 0.01 <= rate <= 32_767:
        raise BadFile(f"its frame rate of {rate:g} is outside Blender's limits.")
    return rate


def _ticks_a_second(root: Element) -> int:
    header = root.first(b"FBXHeaderExtension")
    kind = header.first(b"OtherFlags").value(b"TCDefinition", 127)
    return _NEW_TICKS if header.value(b"FBXHeaderVersion", 0) >= 1004 and kind != 127 else _OLD_TICKS


def _on_every_frame(track: Track, old_frames: Array, has_steps: bool = True) -> Track:
    """Lines and steps as far as the old keys, on the same frames in all channels, as three.js needs."""
    steps, jumps = track.steps
    frames = merged(frames_played(track), quick_spin_times(track))
    frames = merged(frames, old_frames[(old_frames < frames[0]) | (old_frames > frames[-1])])
    frames = merged(frames, track.frames[1:][jumps | (steps & (not has_steps))] - 2 * SAME_FRAME)
    is_step = np.append(steps & has_steps, False)[segment_of(track.frames, frames)]
    kinds = np.where(is_step, Interpolation.CONSTANT, Interpolation.LINEAR).astype(np.uint8)
    curves = keyed_curves(frames, track.values_at(frames), Interpolation.LINEAR)
    return Track(track.mode, tuple(curve.having(interpolation=kinds) for curve in curves))


class Fbx(Document):
    format_name = "FBX"

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._tree = BinaryTree(data) if data.startswith(b"Kaydara") else TextTree(data)
        self._keys_read, self._ends = 0, dict[int, tuple[float, float]]()
        with damaged("scene"):
            self._objects, self.rate = Objects(self._tree.root), _frame_rate(self._tree.root)
            self._ticks_a_frame = _ticks_a_second(self._tree.root) / self.rate
            self.nodes, self._stacks = nodes_of(self._objects), self._objects.all(b"AnimationStack")
            self.up = rotate(conjugate(to_blender_axes(self._tree.root)), [0, 0, 1])
            nodes = {node.source: node for node in self.nodes}
            for take, stack in enumerate(self._stacks):
                for layer, source in self._sources(stack):
                    node = nodes[source.model]
                    self.add_site(
                        node, take, _PROPERTIES[source.prop], self.action_names(node, take, layer), source
                    )

    def action_names(self, node: Node, take: int, layer: int | None = None) -> tuple[str, ...]:
        stack = self._stacks[take]
        layers = (
            [layer] if layer else [number for number, _ in self._objects.sources(stack, b"AnimationLayer")]
        )
        names = dict.fromkeys(map(self._objects.name, (stack, *layers[:1])))
        return "|".join([node.object, *names]), self._objects.name(stack)

    def ends(self, take: int) -> tuple[float, float]:
        """A take says when it starts and stops, and its keys may go on beyond that."""
        if take not in self._ends:
            with damaged("animation"):
                settings = self._objects.elements[self._stacks[take]].settings()
                ticks = np.array([settings.get(name, [0])[0] for name in (b"LocalStart", b"LocalStop")])
                first, last = on_frames(1 + ticks / self._ticks_a_frame).tolist()
            if not -LAST_FRAME < first < last < LAST_FRAME:
                extents = [site.extent() for site in self.sites.values() if site.take == take] or [(1.0, 1.0)]
                first, last = min(each[0] for each in extents), max(each[1] for each in extents)
            self._ends[take] = first, last
        return self._ends[take]

    def _sources(self, stack: int) -> Iterator[tuple[int, _Source]]:
        """Each keyed property of a model in a take, with its layer."""
        objects, found = self._objects, []
        layers = [layer for layer, _ in objects.sources(stack, b"AnimationLayer")]
        settings = {layer: objects.elements[layer].settings() for layer in layers}
        has_solo = any(own.get(b"Solo", [0])[0] for own in settings.values())
        for layer in layers:
            is_plain = layer == layers[0] and not has_solo and not settings[layer].get(b"Mute", [0])[0]
            is_plain &= settings[layer].get(b"Weight", [100])[0] == 100
            for group, _ in objects.sources(layer, b"AnimationCurveNode"):
                curves = {prop: curve for curve, prop in objects.sources(group, b"AnimationCurve")}
                for model, prop in objects.targets(group, b"Model"):
                    if prop in _PROPERTIES:
                        own = tuple(curves.get(channel) for channel in _CHANNELS)
                        found.append((layer, _Source(model, prop, group, own, not is_plain)))
        counts = Counter((source.model, source.prop) for _, source in found)
        for layer, source in found:
            if any(
                curve and len(objects.elements[curve].first(b"KeyTime").stored) > 13
                for curve in source.curves
            ):
                yield (
                    layer,
                    replace(source, is_blended=source.is_blended or counts[source.model, source.prop] > 1),
                )

    def _unit(self, site: FileSite) -> float:
        return np.pi / 180 if site.prop == "rotation_euler" else 1.0

    def _check(self, source: _Source) -> None:
        objects = self._objects
        if source.is_blended:
            raise Skip("animation layers blend it. Merge the layers in the program that made it.")
        users = [objects.targets(curve, b"AnimationCurveNode") for curve in source.curves if curve]
        users += [objects.targets(source.group, kind) for kind in (b"Model", b"AnimationLayer")]
        if max(map(len, users)) > 1:
            raise Skip("it shares its curves with another track. Give it its own, or write a .blend file.")

    def _read(self, site: FileSite) -> Track:
        source, unit = site.source, self._unit(site)
        if source is None:
            settings = self._objects.model_settings(site.node.source)
            with damaged("scene"):
                values = np.array(settings.get(_NAMES[site.prop], [float(site.prop == "scale")] * 3)) * unit
                curves = keyed_curves(np.array(self.ends(site.take)[:1]), values[None], Interpolation.LINEAR)
                return Track(euler_order(settings) if unit != 1 else site.prop.upper(), curves)
        self._check(source)
        with damaged("animation"):
            settings = self._objects.model_settings(source.model)
            defaults = self._objects.elements[source.group].settings()
            rests = settings.get(source.prop, [float(site.prop == "scale")] * 3)
            keys = []
            for number, channel, rest in zip(source.curves, _CHANNELS, rests, strict=True):
                curve = number and read_curve(
                    self._objects.elements[number], self._ticks_a_frame, self.rate, unit
                )
                keys.append(
                    curve or Curve(plain_keys(np.empty(0), 0.0), defaults.get(channel, [rest])[0] * unit)
                )
            track = Track(euler_order(settings) if unit != 1 else site.prop.upper(), tuple(keys))
            self._keys_read += track.key_count
            check_limit(self._keys_read, MOST_KEYS, "or more keys")
        if not track.keyed or not (np.abs([curve.rest for curve in keys]) < 1e30).all():
            raise Skip("its curves have no keys. Bake their modifiers first.")
        if (
            unit != 1
            and settings.get(b"QuaternionInterpolate", [0])[0]
            and np.diff(track.frames).max(initial=0) > 1.01
        ):
            raise Skip("its angles are interpolated as quaternions. Bake it in the program that made it.")
        return track

    def storable(self, site: FileSite, old: Track, new: Track) -> Track:
        if np.ptp(new.frames) > SAMPLES_A_TRACK:
            raise Skip("it is too long for a key on every frame. Write a .blend file.")
        lines = _on_every_frame(new, old.frames)
        return (
            replace(lines, window=old.window)
            if differs(old.values_at(lines.frames), lines.values).any() or not site.is_keyed
            else old
        )

    def sparse_tracks(self) -> dict[FileSite, Track]:
        """Those that move otherwise than in straight lines from frame to frame, with a key on every frame."""
        found = {}
        for site in self.sites.values():
            with suppress(Skip):
                track = self.track(site)
                is_plain = (
                    all(curve.kinds <= {Interpolation.LINEAR} for curve in track.keyed)
                    and gaps(track.frames).max(initial=0) < 1.01
                )
                if not (is_plain or track.is_still) and np.ptp(track.frames) <= SAMPLES_A_TRACK:
                    found[site] = track
        return found

    def for_blender(self, changes: Mapping[FileSite, Track], folder: Path, copy_folder: Path) -> bytes:
        """A binary file that plays the same if its keys are joined by lines, as Blender's importer does.

        It is to lie in `copy_folder`, and its textures are still in `folder`.
        """
        for each in self._objects.elements.values():
            if each.name in (b"Texture", b"Video") and (name := each.value(b"RelativeFilename")):
                path = folder / os.fsdecode(name.replace(b"\\", b"/"))
                each.put(
                    Element.of(b"RelativeFilename", "S", os.fsencode(os.path.relpath(path, copy_folder)))
                )
        tracks = (self.sparse_tracks() | dict(changes)).items()
        self._put({site: _on_every_frame(track, track.frames, has_steps=False) for site, track in tracks})
        rate = self._tree.root.first(b"GlobalSettings", b"Properties70")
        rate.children = [
            each for each in rate.children if each.values[:1] not in ([b"TimeMode"], [b"CustomFrameRate"])
        ]
        rate.children += [
            Element.of(b"P", "SSSSI", b"TimeMode", b"enum", b"", b"", 14),
            Element.of(b"P", "SSSSD", b"CustomFrameRate", b"double", b"Number", b"", self.rate),
        ]
        return as_binary(self._tree.root, self._tree.version)

    def _ticks(self, site: FileSite, frames: Array) -> Array:
        """Where the track had a key, its very time."""
        if site.source is None:
            return np.round((frames - 1) * self._ticks_a_frame).astype(np.int64)
        elements = (self._objects.elements[curve] for curve in site.source.curves if curve)
        old = np.unique(np.concatenate([each.value(b"KeyTime", np.empty(0, np.int64)) for each in elements]))
        index, found = match(1 + old / self._ticks_a_frame, frames)
        return np.where(found, old[index], np.round((frames - 1) * self._ticks_a_frame).astype(np.int64))

    def _added_group(self, site: FileSite) -> _Source:
        """For a property that the take has no keys of yet."""
        objects, prop = self._objects, _NAMES[site.prop]
        values = self.track(site).values[0] / self._unit(site)
        group = objects.add(lambda number: new_group(number, prop, values))
        objects.connect(group, objects.sources(self._stacks[site.take], b"AnimationLayer")[0][0])
        objects.connect(group, site.node.source, prop)
        return _Source(site.node.source, prop, group, (None, None, None), False)

    def _added_curve(self, group: int, channel: bytes, default: float) -> Element:
        number = self._objects.add(lambda number: new_curve(number, default))
        self._objects.connect(number, group, channel)
        return self._objects.elements[number]

    def _put(self, changes: Mapping[FileSite, Track]) -> None:
        with damaged("animation"):
            for site, track in changes.items():
                source, ticks = site.source or self._added_group(site), self._ticks(site, track.frames)
                for number, channel, curve in zip(source.curves, _CHANNELS, track.curves, strict=True):
                    values = curve.values / self._unit(site)
                    element = (
                        self._objects.elements[number]
                        if number
                        else self._added_curve(source.group, channel, values[0])
                    )
                    put_lines(element, ticks, values, curve["interpolation"] == Interpolation.CONSTANT)

    def saved(self, changes: Mapping[FileSite, Track], output: Path) -> dict[Path, bytes]:
        self._put(changes)
        return {output: self._tree.packed() if changes else self.data}
