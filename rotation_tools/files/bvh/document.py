"""BVH: one skeleton and one take, with Euler angles in degrees on every frame."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.algebra import conjugate, normalize
from ...core.arrays import Array, length
from ...curves.curve import Interpolation
from ...curves.limits import LAST_FRAME
from ...curves.modes import LOCATION, SCALE, no_turn, property_of
from ...curves.rekeying import keyed_curves
from ...curves.skip import Skip
from ...curves.track import Track
from ..bad_file import check_limit
from ..document import Document, FileSite, Node, differs, give_sizes
from .text import BvhJoint, BvhText

_CHANNELS = {"rotation_euler": "rotation", property_of(LOCATION): "position", property_of(SCALE): "scale"}
_UP = np.array([0.0, 1.0, 0.0])


def rotation_channels(joint: BvhJoint) -> list[str]:
    """All three, the outermost first. Those that the joint does not have come last."""
    own = [channel for channel in joint.columns if "rotation" in channel]
    return own + [each for each in ("Zrotation", "Xrotation", "Yrotation") if each not in own]


def _bone_axes(joint: BvhJoint) -> Array:
    """As Blender's importer lays the bone: towards its children, with a roll of zero."""
    offsets = [child.offset for child in joint.children] if joint.end is None else [joint.end]
    along = np.mean(offsets, axis=0) if offsets else _UP
    along = along if length(along) > 1e-3 else _UP
    turn = np.array([length(along) + along[1], along[2], 0, -along[0]])
    return normalize(turn) if turn[0] > 1e-8 * length(along) else np.array([0.0, 0.0, 0.0, 1.0])


def _columns(site: FileSite) -> list[int]:
    """Of the X, Y and Z channel, or -1."""
    return [site.node.source.columns.get(axis + _CHANNELS[site.prop], -1) for axis in "XYZ"]


class Bvh(Document):
    format_name = "BVH"

    def __init__(self, data: bytes, name: str, encoding: str) -> None:
        """`name` is for the rig and its action."""
        super().__init__(data)
        self.text = BvhText(data, encoding)
        check_limit(len(self.text.table), LAST_FRAME, "frames")
        if self.text.is_one_short:
            self.notes.append(f"It holds {len(self.text.table)} frames, though its header says one more.")
        self.rate = 1 / self.text.frame_time
        self._frames = np.arange(1.0, len(self.text.table) + 1)
        nodes: dict[BvhJoint | None, Node] = {None: Node(name)}
        for joint in self.text.joints:
            axes = _bone_axes(joint)
            node = nodes[joint] = Node(
                name, joint.name, nodes[joint.parent], conjugate(axes), axes, source=joint
            )
            for prop, kind in _CHANNELS.items():
                if any(kind in channel for channel in joint.columns):
                    # Most players make a quaternion of each frame, and so show no wrap.
                    self.add_site(node, 0, prop, (name,), joint, shows_flips=False)
        self.nodes = list(nodes.values())
        give_sizes({nodes[joint]: float(length(joint.offset)) for joint in self.text.joints})

    def ends(self, take: int) -> tuple[float, float]:
        return 1.0, float(len(self._frames))

    def action_names(self, node: Node, take: int) -> tuple[str, ...]:
        return (node.object,)

    def _unit(self, site: FileSite) -> float:
        return np.pi / 180 if site.prop == "rotation_euler" else 1.0

    def _track(self, site: FileSite, values: Array) -> Track:
        order = "".join(channel[0] for channel in reversed(rotation_channels(site.node.source)))
        curves = keyed_curves(self._frames, values, Interpolation.LINEAR)
        return Track(order if site.prop == "rotation_euler" else site.prop.upper(), curves)

    def _values(self, site: FileSite) -> Array:
        rest = site.node.source.offset if site.prop == "location" else no_turn(SCALE) * (site.prop == "scale")
        columns = _columns(site)
        return np.where(np.array(columns) >= 0, self.text.table[:, columns] * self._unit(site), rest)

    def _read(self, site: FileSite) -> Track:
        return self._track(site, self._values(site))

    def storable(self, site: FileSite, old: Track, new: Track) -> Track:
        values = new.values_at(self._frames)
        changed = differs(old.values, values).any(axis=0)
        for axis, column, changes in zip("XYZ", _columns(site), changed, strict=True):
            if changes and column < 0:
                raise Skip(
                    "it would need a {} channel, which the file's header lacks. Write another format.",
                    axis + _CHANNELS[site.prop],
                )
        return replace(self._track(site, values), window=old.window) if changed.any() else old

    def saved(self, changes: Mapping[FileSite, Track], output: Path) -> dict[Path, bytes]:
        table, decimals = self.text.table.copy(), np.zeros(self.text.table.shape[1], dtype=int)
        for site, track in changes.items():
            changed = differs(self._values(site), track.values)
            for channel, column in enumerate(_columns(site)):
                if column >= 0:
                    rows = changed[:, channel]
                    table[rows, column] = track.values[rows, channel] / self._unit(site)
                    decimals[column] = 4 if site.prop == "rotation_euler" else 6
        return {output: self.text.with_numbers(table, decimals) if changes else self.data}
