"""glTF: animations of channels, with quaternions at their own times in seconds."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...curves.curve import match
from ...curves.modes import LOCATION, QUATERNION, SCALE, property_of
from ...curves.rig import Joint, Part, Rig
from ...curves.skip import Skip
from ...curves.track import Track
from ..bad_file import MOST_KEYS, BadFile, check_limit, damaged
from ..document import Document, Names, Site, checked_frames
from .accessors import Json, check_offsets, count_of, is_readable, item, read_accessor
from .container import Container
from .keys import KINDS, guess_rate, in_one_kind, sampler_of, track_of
from .nodes import Hierarchy
from .replacing import replace_arrays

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


def _stored_rate(document: Json) -> float | None:
    extras = document["asset"].get("extras")
    ours = extras.get(EXTRAS) if isinstance(extras, dict) else None
    rate: Any = (
        ours.get("frame_rate") if isinstance(ours, dict) and ours.get("version") == FORMAT_VERSION else None
    )
    return rate if isinstance(rate, int | float) and 0.01 <= rate <= 32_767 else None


class Gltf(Document):
    format_name, thins = "glTF", True

    def __init__(self, data: bytes, folder: Path, first_frames: Mapping[int, float] | None = None) -> None:
        """`first_frames` has, by take, the frame at time zero, where that is not 0."""
        super().__init__(data)
        self.first_frames = first_frames or {}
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
        names, keys = Names(), 0
        for take, animation in enumerate(self.file.json.get("animations", ())):
            name = names.unique(str(animation.get("name") or f"Anim_{take}"))
            for each in animation["channels"]:
                target = each["target"]
                if "node" not in target or target["path"] not in _MODES:
                    continue
                node, channel = (
                    self.hierarchy.nodes[count_of(target["node"])],
                    Channel(animation, each, _MODES[target["path"]]),
                )
                keys += self._key_count(channel)
                check_limit(keys, MOST_KEYS, "or more keys")
                # Before slots, Blender made an action for each object.
                actions, is_cubic = (name, f"{name}_{node.object}"), channel.interpolation == "CUBICSPLINE"
                self.add_site(node, take, property_of(channel.mode), actions, channel, shows_flips=is_cubic)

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

    def _read(self, site: Site) -> Track:
        channel: Channel = site.source
        if not all(is_readable(self.file, channel.sampler[part]) for part in ("input", "output")):
            raise Skip("its keys are compressed with meshopt. Decompress the file first.")
        with damaged("animation"), np.errstate(all="ignore"):
            frames = checked_frames(self._frames(site))
            rows = read_accessor(self.file, channel.sampler["output"])
            rows[~(np.abs(rows) < 1e15)] = np.nan
            return track_of(channel.mode, channel.interpolation, frames, rows, self.rate)

    def _frames(self, site: Site) -> Array:
        return self.times[site.source.sampler["input"]] * self.rate + self.first_frames.get(site.take, 0)

    def rig(self, take: int, load: Callable[[Site], Track]) -> Rig:
        """All nodes, as one animation moves them. `load` gives a site's track."""
        hierarchy, joints, numbers = self.hierarchy, list[Joint](), dict[int | None, int]()
        for number in hierarchy.order:
            node, parts, is_unknown = hierarchy.nodes[number], [], False
            for mode, value in zip(
                (LOCATION, QUATERNION, SCALE), astuple(hierarchy.rests[number]), strict=True
            ):
                parts.append(Part(value))
                if site := self.sites.get((node, take, property_of(mode))):
                    try:
                        (track := load(site)).check_keys()
                        parts[-1] = Part(value, track, site)
                    except Skip:
                        is_unknown = True
            numbers[number], parent = len(joints), numbers.get(hierarchy.parents.get(number), -1)
            length = hierarchy.lengths.get(number, 0.0)
            joints.append(
                Joint(
                    (node.object, node.bone),
                    parent,
                    parts[0],
                    parts[1],
                    parts[2],
                    length=length,
                    is_steered=is_unknown,
                )
            )
        return Rig(next(site.actions[0] for site in self.sites.values() if site.take == take), joints)

    def storable(self, site: Site, old: Track, new: Track) -> Track:
        if new.frames[0] < min(old.frames[0], self.first_frames.get(site.take, 0)):
            raise Skip("it would get a key before time zero, which glTF can't hold. Choose later frames.")
        return in_one_kind(new)

    def _times(self, site: Site, frames: Array) -> Array:
        """Where the track had a key, its very time."""
        index, found = match(self._frames(site), frames)
        new = (frames - self.first_frames.get(site.take, 0)) / self.rate
        return np.where(found, self.times[site.source.sampler["input"]][index], new)

    def saved(self, changes: Mapping[Site, Track], output: Path) -> dict[Path, bytes]:
        with damaged("structure"):
            animations, arrays = self.file.json.get("animations", ()), []
            users = Counter(
                (id(each), channel.get("sampler")) for each in animations for channel in each["channels"]
            )
            for site, track in changes.items():
                channel: Channel = site.source
                times = self._times(site, track.frames)
                if users[id(channel.animation), channel.json["sampler"]] > 1:
                    users[id(channel.animation), channel.json["sampler"]] -= 1
                    channel.animation["samplers"].append(dict(channel.sampler))
                    channel.json["sampler"] = len(channel.animation["samplers"]) - 1
                interpolation, rows = sampler_of(track, self.rate)
                if interpolation != channel.interpolation:
                    channel.sampler["interpolation"] = interpolation
                if not np.array_equal(times, self.times[channel.sampler["input"]]):
                    arrays.append((channel.sampler, "input", times[:, None]))
                arrays.append((channel.sampler, "output", rows))
            replace_arrays(self.file, arrays)
            files = self.file.saved(output)
        self.notes += self.file.notes
        return files
