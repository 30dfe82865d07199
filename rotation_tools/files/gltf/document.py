"""glTF: animations of channels, with quaternions at their own times in seconds."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...curves.curve import Interpolation, match
from ...curves.limits import LAST_FRAME
from ...curves.modes import LOCATION, QUATERNION, SCALE, property_of
from ...curves.rekeying import keyed_curves
from ...curves.skip import Skip
from ...curves.track import Track
from ..bad_file import MOST_KEYS, BadFile, check_limit, damaged
from ..document import Document, FileSite, Names, Node, checked_frames, on_frames
from .accessors import Json, check_offsets, count_of, is_readable, item, read_accessor
from .container import Container
from .keys import KINDS, guess_rate, in_one_kind, sampler_of, track_of
from .nodes import Hierarchy
from .packing import FULL_SCALE, is_cubic
from .replacing import replace_arrays
from .skins import mesh_bounds

_MODES = {"rotation": QUATERNION, "translation": LOCATION, "scale": SCALE}
# Stored in the asset's extras, because glTF has seconds and no frames.
EXTRAS, FORMAT_VERSION = "rotation_tools", 1


@dataclass(frozen=True)
class Channel:
    animation: Json
    json: Json
    mode: str

    @property
    def sampler(self) -> Json:
        return item(self.animation, "samplers", self.json["sampler"])

    @property
    def interpolation(self) -> str:
        return self.sampler.get("interpolation", "LINEAR")


def _as_plain(target: Json) -> Json:
    """KHR_animation_pointer may name a node's property by a path."""
    pointer = target.get("extensions", {}).get("KHR_animation_pointer", {}).get("pointer", "")
    found = re.fullmatch(r"/nodes/(\d{1,9})/(\w+)", pointer) if target["path"] == "pointer" else None
    return {"node": int(found[1]), "path": found[2]} if found else target


def _with_samplers_once(animation: Json, identity: Callable[[Json], Any]) -> list[Json]:
    """Keep one of each sampler that a channel uses. Returns those that go."""
    old, numbers = animation["samplers"], dict[Any, int]()
    animation["samplers"] = []
    for channel in animation["channels"]:
        sampler = old[channel["sampler"]]
        channel["sampler"] = numbers.setdefault(identity(sampler), len(numbers))
        animation["samplers"] += [sampler] * (len(numbers) > len(animation["samplers"]))
    return [sampler for sampler in old if identity(sampler) not in numbers]


def _stored_rate(document: Json) -> float | None:
    extras = document["asset"].get("extras")
    ours = extras.get(EXTRAS) if isinstance(extras, dict) else None
    rate: Any = (
        ours.get("frame_rate") if isinstance(ours, dict) and ours.get("version") == FORMAT_VERSION else None
    )
    return rate if isinstance(rate, int | float) and 0.01 <= rate <= 32_767 else None


class Gltf(Document):
    format_name, thins, rotation_prop = "glTF", True, "rotation_quaternion"

    def __init__(self, data: bytes, folder: Path, first_frames: Mapping[int, float] | None = None) -> None:
        """`first_frames` has, by take, the frame at time zero, where that is not 0."""
        super().__init__(data)
        self.first_frames, self._ends = first_frames or {}, dict[int, tuple[float, float]]()
        self._packed_takes, self._dropped, self._in_16_bits = set[int](), set[FileSite](), set[FileSite]()
        self.file = file = Container(data, folder)
        with damaged("list of accessors and views"):
            check_offsets(file)
        with damaged("hierarchy"):
            self.hierarchy = Hierarchy(file)
            self.nodes = list(self.hierarchy.nodes.values())
        with damaged("animation"):
            self.samplers = [
                each for animation in file.json.get("animations", ()) for each in animation["samplers"]
            ]
            counts = (
                count_of(item(file.json, "accessors", each["output"])["count"]) for each in self.samplers
            )
            inputs = {count_of(sampler["input"]) for sampler in self.samplers}
            check_limit(
                sum(counts) + sum(count_of(file.json["accessors"][n]["count"]) for n in inputs),
                MOST_KEYS,
                "keys",
            )
            self.times = {n: read_accessor(file, n)[:, 0] for n in inputs if is_readable(file, n)}
            self._add_sites()
            self.rate = _stored_rate(file.json) or guess_rate(list(self.times.values()))
        if not _stored_rate(file.json):
            self.notes.append(
                f"glTF has no frame rate. From its key times, it is taken to be {self.rate:.5g} a second."
            )

    def _add_sites(self) -> None:
        names, keys, self._takes = Names(), 0, list[str]()
        for take, animation in enumerate(self.file.json.get("animations", ())):
            self._takes.append(names.unique(str(animation.get("name") or f"Anim_{take}")))
            for each in animation["channels"]:
                target = _as_plain(each["target"])
                if "node" not in target or target["path"] not in _MODES:
                    continue
                node, channel = (
                    self.hierarchy.nodes[count_of(target["node"])],
                    Channel(animation, each, _MODES[target["path"]]),
                )
                keys += self._key_count(channel)
                check_limit(keys, MOST_KEYS, "or more keys")
                actions, shows_flips = self.action_names(node, take), channel.interpolation == "CUBICSPLINE"
                self.add_site(
                    node, take, property_of(channel.mode), actions, channel, shows_flips=shows_flips
                )

    def action_names(self, node: Node, take: int) -> tuple[str, ...]:
        """Before slots, Blender made an action for each object."""
        return self._takes[take], f"{self._takes[take]}_{node.object}"

    def _take_times(self, take: int) -> Array:
        """Those of all of its keys."""
        inputs = {sampler["input"] for sampler in self.file.json["animations"][take]["samplers"]}
        times = np.unique(np.concatenate([np.empty(0), *(self.times.get(n, ()) for n in inputs)]))
        return times[np.abs(times) * self.rate <= LAST_FRAME]

    def ends(self, take: int) -> tuple[float, float]:
        if take not in self._ends:
            frames = on_frames(self._take_times(take) * self.rate + self.first_frames.get(take, 0))
            self._ends[take] = (float(frames[0]), float(frames[-1])) if len(frames) else (0.0, 0.0)
        return self._ends[take]

    @cached_property
    def bounds(self) -> dict[Node, Array]:
        under_bones: set[int] = set()
        for node in self.nodes:
            if node.bone or (node.parent and node.parent.source in under_bones):
                under_bones.add(node.source)
        with damaged("skin"), np.errstate(all="ignore"):
            boxes = mesh_bounds(self.file, under_bones).items()
            return {self.hierarchy.nodes[number]: box for number, box in boxes if np.isfinite(box).all()}

    def _key_count(self, channel: Channel) -> int:
        times, values = (self.file.json["accessors"][channel.sampler[part]] for part in ("input", "output"))
        rows = times["count"] * (3 if channel.interpolation == "CUBICSPLINE" else 1)
        kinds = "SCALAR", "VEC4" if channel.mode == QUATERNION else "VEC3"
        if (
            channel.interpolation not in KINDS
            or not rows == values["count"] > 0
            or (times["type"], values["type"]) != kinds
        ):
            raise BadFile("its animation is damaged: a sampler does not have one right value for each time.")
        return times["count"]

    def _read(self, site: FileSite) -> Track:
        if not site.is_keyed:
            mode = QUATERNION if site.is_rotation else site.prop.upper()
            curves = keyed_curves(np.array(self.ends(site.take)[:1]), site.rest()[None], Interpolation.LINEAR)
            return Track(mode, curves, slerps=site.is_rotation)
        channel: Channel = site.source
        if not all(is_readable(self.file, channel.sampler[part]) for part in ("input", "output")):
            raise Skip("its keys are compressed with meshopt. Decompress the file first.")
        with damaged("animation"), np.errstate(all="ignore"):
            frames = checked_frames(self._frames(site))
            rows = read_accessor(self.file, channel.sampler["output"])
            rows[~(np.abs(rows) < 1e15)] = np.nan
            return track_of(channel.mode, channel.interpolation, frames, rows, self.rate)

    def _frames(self, site: FileSite) -> Array:
        return self.times[site.source.sampler["input"]] * self.rate + self.first_frames.get(site.take, 0)

    def storable(self, site: FileSite, old: Track, new: Track) -> Track:
        if new.frames[0] < min(old.frames[0], self.first_frames.get(site.take, 0)):
            raise Skip("it would get a key before time zero, which glTF can't hold. Choose later frames.")
        return in_one_kind(new)

    def _times(self, site: FileSite, frames: Array) -> Array:
        """Where the track, or else its clip, had a key: that very time."""
        start = self.first_frames.get(site.take, 0)
        times = (frames - start) / self.rate
        own = self.times[site.source.sampler["input"]] if site.is_keyed else np.empty(0)
        index, found = match(own * self.rate + start, frames)
        if not found.all():
            of_clip = self._clip_times[site.take]
            nearest, is_there = match(of_clip * self.rate + start, frames)
            times[is_there] = of_clip[nearest[is_there]]
        times[found] = own[index[found]]
        return times

    def _added_channel(self, site: FileSite) -> Channel:
        animation, mode = self.file.json["animations"][site.take], self.track(site).mode
        path = next(path for path in _MODES if _MODES[path] == mode)
        added = {"sampler": len(animation["samplers"]), "target": {"node": site.node.source, "path": path}}
        animation["channels"].append(added)
        animation["samplers"].append({"input": None, "output": None})
        return Channel(animation, added, mode)

    def pack_as(self, take: int, dropped: set[FileSite], in_16_bits: set[FileSite]) -> None:
        """When it is saved: leave these channels out, and write the rotations among those as integers."""
        self._packed_takes.add(take)
        self._dropped |= dropped
        self._in_16_bits |= in_16_bits

    def _drop_channels(self) -> list[Json]:
        """Returns the samplers that go with them."""
        gone, removed = {id(site.source.json) for site in self._dropped if site.source}, []
        for animation in (self.file.json["animations"][take] for take in self._packed_takes):
            animation["channels"] = [each for each in animation["channels"] if id(each) not in gone]
            removed += _with_samplers_once(animation, id)
        return removed

    def saved(self, changes: Mapping[FileSite, Track], output: Path) -> dict[Path, bytes]:
        with damaged("structure"):
            animations, arrays = self.file.json.get("animations", ()), []
            users = Counter(
                (id(each), channel.get("sampler")) for each in animations for channel in each["channels"]
            )
            self._clip_times = [self._take_times(take) for take in range(len(animations))]
            for site, track in changes.items():
                channel: Channel = site.source or self._added_channel(site)
                times = self._times(site, track.frames)
                if users[id(channel.animation), channel.json["sampler"]] > 1:
                    users[id(channel.animation), channel.json["sampler"]] -= 1
                    channel.animation["samplers"].append(dict(channel.sampler))
                    channel.json["sampler"] = len(channel.animation["samplers"]) - 1
                interpolation, rows = sampler_of(track, self.rate)
                channel.sampler["interpolation"] = interpolation
                if interpolation == "LINEAR":
                    del channel.sampler["interpolation"]  # which is the default
                if site in self._in_16_bits and site.is_rotation and not is_cubic(track):
                    rows = np.round(np.roll(track.values, -1, axis=1) * FULL_SCALE).astype(np.int16)
                if site.take in self._packed_takes or not np.array_equal(
                    times, self.times.get(channel.sampler["input"], ())
                ):
                    arrays.append((channel.sampler, "input", times[:, None]))
                arrays.append((channel.sampler, "output", rows))
            replace_arrays(self.file, arrays, self._drop_channels())
            for take in self._packed_takes:
                _with_samplers_once(animations[take], repr)
            files = self.file.saved(output)
        self.notes += self.file.notes
        return files
