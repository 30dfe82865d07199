"""FBX: takes of layers, with Euler angles in degrees. Changed curves get a linear key on every frame."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...curves.curve import Curve, Interpolation, match, merged, plain_keys
from ...curves.limits import SAMPLES_A_TRACK
from ...curves.rekeying import frames_played, keyed_curves
from ...curves.skip import Skip
from ...curves.track import Track
from ..bad_file import MOST_KEYS, BadFile, check_limit, damaged
from ..document import Document, Site, differs
from .curves import new_curve, put_lines, read_curve
from .elements import Element, FbxTree
from .nodes import Objects, euler_order, nodes_of

_PROPERTIES = {b"Lcl Rotation": "rotation_euler", b"Lcl Translation": "location", b"Lcl Scaling": "scale"}
_CHANNELS = b"d|X", b"d|Y", b"d|Z"
# By the file's TimeMode.
_RATES = {1: 120, 2: 100, 3: 60, 4: 50, 5: 48, 6: 30, 7: 30, 10: 25, 11: 24, 15: 96, 16: 72}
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
    custom = settings.get(b"CustomFrameRate", [25.0])[0]
    rate = {**_RATES, **_SLOWED_RATES}.get(settings.get(b"TimeMode", [0])[0], custom if custom > 0 else 25.0)
    if not 0.01 <= rate <= 32_767:
        raise BadFile(f"its frame rate of {rate:g} is outside Blender's limits.")
    return rate


def _ticks_a_second(root: Element) -> int:
    header = root.first(b"FBXHeaderExtension")
    kind = header.first(b"OtherFlags").value(b"TCDefinition", 127)
    return _NEW_TICKS if header.value(b"FBXHeaderVersion", 0) >= 1004 and kind != 127 else _OLD_TICKS


class Fbx(Document):
    format_name = "FBX"

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._tree, self._keys_read = FbxTree(data), 0
        with damaged("scene"):
            self._objects, self._rate = Objects(self._tree.root), _frame_rate(self._tree.root)
            self._ticks_a_frame = _ticks_a_second(self._tree.root) / self._rate
            nodes, armatures = nodes_of(self._objects)
            self.nodes = [*armatures, *nodes.values()]
            for take, stack in enumerate(self._objects.all(b"AnimationStack")):
                for layer, source in self._sources(stack):
                    node, names = nodes[source.model], dict.fromkeys(map(self._objects.name, (stack, layer)))
                    actions = "|".join([node.object, *names]), self._objects.name(stack)
                    self.add_site(node, take, _PROPERTIES[source.prop], actions, source)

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

    def _unit(self, site: Site) -> float:
        return np.pi / 180 if site.prop == "rotation_euler" else 1.0

    def _check(self, source: _Source) -> None:
        objects = self._objects
        if source.is_blended:
            raise Skip("animation layers blend it. Merge the layers in the program that made it.")
        users = [objects.targets(curve, b"AnimationCurveNode") for curve in source.curves if curve]
        users += [objects.targets(source.group, kind) for kind in (b"Model", b"AnimationLayer")]
        if max(map(len, users)) > 1:
            raise Skip("it shares its curves with another track. Give it its own, or write a .blend file.")

    def _read(self, site: Site) -> Track:
        source, unit = site.source, self._unit(site)
        self._check(source)
        with damaged("animation"):
            settings = self._objects.model_settings(source.model)
            defaults = self._objects.elements[source.group].settings()
            rests = settings.get(source.prop, [float(site.prop == "scale")] * 3)
            curves = []
            for number, channel, rest in zip(source.curves, _CHANNELS, rests, strict=True):
                curve = number and read_curve(
                    self._objects.elements[number], self._ticks_a_frame, self._rate, unit
                )
                curves.append(
                    curve or Curve(plain_keys(np.empty(0), 0.0), defaults.get(channel, [rest])[0] * unit)
                )
            track = Track(euler_order(settings) if unit != 1 else site.prop.upper(), tuple(curves))
            self._keys_read += track.key_count
            check_limit(self._keys_read, MOST_KEYS, "or more keys")
        if not track.keyed or not (np.abs([curve.rest for curve in curves]) < 1e30).all():
            raise Skip("its curves have no keys. Bake their modifiers first.")
        if (
            unit != 1
            and settings.get(b"QuaternionInterpolate", [0])[0]
            and np.diff(track.frames).max(initial=0) > 1.01
        ):
            raise Skip("its angles are interpolated as quaternions. Bake it in the program that made it.")
        return track

    def storable(self, site: Site, old: Track, new: Track) -> Track:
        if np.ptp(new.frames) > SAMPLES_A_TRACK:
            raise Skip("it is too long for a key on every frame. Write a .blend file.")
        frames = frames_played(new)
        frames = merged(frames, old.frames[(old.frames < frames[0]) | (old.frames > frames[-1])])
        values = new.values_at(frames)
        changed = differs(old.values_at(frames), values).any(axis=0)
        lines = zip(keyed_curves(frames, values, Interpolation.LINEAR), old.curves, changed, strict=True)
        return old.having(a if changes else b for a, b, changes in lines) if changed.any() else old

    def _ticks(self, site: Site, frames: Array) -> Array:
        """Where the track had a key, its very time."""
        elements = (self._objects.elements[curve] for curve in site.source.curves if curve)
        old = np.unique(np.concatenate([each.value(b"KeyTime", np.empty(0, np.int64)) for each in elements]))
        index, found = match(1 + old / self._ticks_a_frame, frames)
        return np.where(found, old[index], np.round((frames - 1) * self._ticks_a_frame).astype(np.int64))

    def _added_curve(self, group: int, channel: bytes, default: float) -> Element:
        root, elements = self._tree.root, self._objects.elements
        number = next(n for n in range(len(elements) + 1, 2 * len(elements) + 3) if n not in elements)
        elements[number] = new_curve(number, default)
        root.first(b"Objects").children.append(elements[number])
        root.first(b"Connections").children.append(Element.of(b"C", "SLLS", b"OP", number, group, channel))
        definitions = root.first(b"Definitions")
        counters = [each for each in definitions.all(b"ObjectType") if each.values == [b"AnimationCurve"]]
        for counter in (definitions, *counters):
            counter.put(Element.of(b"Count", "I", counter.value(b"Count", 0) + 1))
        return elements[number]

    def saved(self, changes: Mapping[Site, Track], output: Path) -> dict[Path, bytes]:
        with damaged("animation"):
            for site, track in changes.items():
                old, source = self.track(site), site.source
                times = [self._ticks(site, curve.frames) for curve in track.curves]
                for n, curve in enumerate(track.curves):
                    if curve is not old.curves[n]:
                        values = curve.values / self._unit(site)
                        element = self._objects.elements.get(source.curves[n])
                        put_lines(
                            element or self._added_curve(source.group, _CHANNELS[n], values[0]),
                            times[n],
                            values,
                        )
        return {output: self._tree.packed() if changes else self.data}
