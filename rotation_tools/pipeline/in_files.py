"""A run on the tracks in a glTF, BVH or FBX file. No bpy."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..curves.edit import Edit
from ..curves.modes import QUATERNION
from ..curves.rekeying import as_lines, frames_played
from ..curves.rig import Rig
from ..curves.skip import Skip
from ..curves.track import Track
from ..files.document import Document, FileSite
from ..files.gltf.document import Gltf
from ..files.gltf.packing import ROUNDING, is_cubic
from ..tools import TOOLS
from ..tools.options import Options, Reach
from ..tools.tool import Tool
from .gltf_packing import can_round, leaving_room, pack
from .run import ClipInRun, Run


@dataclass(eq=False)
class FileClip(ClipInRun):
    sites: Sequence[FileSite]

    def _rig(self) -> Rig:
        return self.sites[0].document.rig(self.sites[0].take, lambda site: self.run.load(site, self.first))


class FileRun(Run[FileSite]):
    """`gltf_keys` is linear, cubic, sampled, packed, or empty for the tool's own choice."""

    may_lengthen = False

    def __init__(
        self, tool: Tool, reach: Reach, document: Document, sites: list[FileSite], gltf_keys: str
    ) -> None:
        # A file has no selection, and Blender's importers select all keys.
        super().__init__(tool, replace(reach, frames="ALL") if reach.frames == "SELECTED_KEYS" else reach)
        self.document, self._sites = document, sites
        self._packs = gltf_keys == "packed" and tool.writes
        self._asked_keys = gltf_keys.replace("packed", "linear") if document.thins else ""
        self._unthinned: dict[FileSite, Track] = {}  # what the tools before the thinning have changed
        self.tally.useless = {each.name for each in TOOLS.values() if each.file_note}
        self.thins = document.thins and gltf_keys != "sampled"
        self.changes: dict[FileSite, Track] = {}
        self.notes: list[str] = []

    def asked_for(self, vectors: bool) -> list[FileSite]:
        return [site for site in self._sites if vectors or site.is_rotation]

    def clips_of(self, sites: Sequence[FileSite]) -> Iterator[FileClip]:
        takes = defaultdict(list)
        for site in sites:
            takes[site.take].append(site)
        for take, own in takes.items():
            yield FileClip(own, *self.document.ends(take), self.document.rate, self)

    def load(self, site: FileSite, first_frame: float = 0) -> Track:
        if site in self.changes:
            return self.changes[site]
        track = self.document.track(site)
        keys = self._asked_keys or ("cubic" if is_cubic(track) and not self.tool.thins else "linear")
        return replace(track, lines_only=True) if self.document.thins and keys != "cubic" else track

    def check(self, site: FileSite, writing: bool) -> None:
        self.document.track(site)

    def storable(self, site: FileSite, old: Track, edit: Edit) -> Edit:
        if edit.track is old:
            return edit
        return replace(edit, track=self.document.storable(site, old, edit.track))

    def write(self, site: FileSite, old: Track, edit: Edit) -> None:
        self.changes[site] = edit.track

    def take_back(self, site: FileSite) -> None:
        self.changes.pop(site, None)

    def after(self, tool: Tool) -> None:
        if not tool.thins:
            self._unthinned = dict(self.changes)

    def _pack(self, document: Gltf, options: Options) -> None:
        sites = [site for site in dict.fromkeys([*self._sites, *self.changes]) if document.can_read(site)]
        tracks = {site: self.load(site) for site in sites}
        self.changes, drifts = pack(
            document, tracks, lambda site: self._unthinned.get(site) or document.track(site), options
        )
        for drift in drifts:
            self.tally.measured(drift)
        self.tally.add_to_errors(ROUNDING * can_round(options))

    def _give_asked_keys(self) -> None:
        """Keys that were asked for by name are for the rotations that the tool left as they were, too."""
        if self._asked_keys not in ("linear", "sampled"):
            return
        for site in self.sites():
            try:
                track = self.load(site)
                track.check_keys()
            except Skip:
                continue
            is_sparse = (
                not track.steps[0].all()
                and not track.is_still
                and len(frames_played(track)) > len(track.frames)
            )
            if is_cubic(track) or (self._asked_keys == "sampled" and is_sparse):
                self.store(site, track, Edit(as_lines(track)))

    def _note_what_was_left(self) -> None:
        name = self.document.format_name
        if self.tool.file_note:
            self.notes.append(self.tool.file_note.format(name))
        if self.tool.thins and not self.document.thins:
            self.notes.append(
                f"{name} gets a key on every frame, so nothing was thinned. glTF and .blend can be."
            )
        readable = (site for site in self.sites() if self.document.thins and site.shows_flips)
        if any(track.mode == QUATERNION and is_cubic(track) for track in self.changes.values()) or (
            self.tool.thins and any(site not in self.changes for site in readable)
        ):
            self.notes.append(
                "Some rotations are cubic keys, whose tangents Godot and Blender ignore. "
                "--gltf-keys linear plays everywhere."
            )

    def complete(self, settings: Mapping[str, Any]) -> None:
        options = self.tool.options.taken_from(settings)
        self.check_size(options)
        packs = self._packs and isinstance(self.document, Gltf)
        for _ in self.perform(leaving_room(options) if packs else options):
            pass
        self._give_asked_keys()
        self._note_what_was_left()
        if self._packs and isinstance(self.document, Gltf):
            self._pack(self.document, options)
