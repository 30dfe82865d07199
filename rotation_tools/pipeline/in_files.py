"""A run on the tracks in a glTF, BVH or FBX file. No bpy."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..curves.curve import Interpolation
from ..curves.edit import Edit
from ..curves.modes import QUATERNION
from ..curves.rekeying import as_lines, frames_played
from ..curves.rig import Rig
from ..curves.skip import Skip
from ..curves.track import Track
from ..files.document import Document, Site
from ..files.gltf.document import Gltf
from ..tools import TOOLS
from ..tools.options import Reach
from ..tools.tool import Steps
from .run import Run


def _is_cubic(track: Track) -> bool:
    return Interpolation.BEZIER in track.curves[0].kinds


class FileRun(Run):
    """`gltf_keys` is linear, cubic, sampled, or empty for the tool's own choice."""

    def __init__(
        self, tool: str, reach: Reach, document: Document, sites: list[Site], gltf_keys: str
    ) -> None:
        # A file has no selection, and Blender's importers select all keys.
        super().__init__(tool, replace(reach, frames="ALL") if reach.frames == "SELECTED_KEYS" else reach)
        self.document, self._sites, self._tool = document, sites, TOOLS[tool]
        self._asked_keys = gltf_keys if document.thins else ""
        self.thins = document.thins and gltf_keys != "sampled"
        self.changes: dict[Site, Track] = {}
        self.notes: list[str] = []

    def asked_for(self, vectors: bool) -> list[Site]:
        return [site for site in self._sites if vectors or site.prop.startswith("rotation")]

    def load(self, site: Site) -> Track:
        if site in self.changes:
            return self.changes[site]
        track = self.document.track(site)
        keys = self._asked_keys or ("cubic" if _is_cubic(track) and not self._tool.thins else "linear")
        return replace(track, lines_only=True) if self.document.thins and keys != "cubic" else track

    def check(self, site: Site, writing: bool) -> None:
        self.document.track(site)

    def storable(self, site: Site, old: Track, edit: Edit) -> Edit:
        if edit.track is old:
            return edit
        return replace(edit, track=self.document.storable(site, old, edit.track))

    def write(self, site: Site, old: Track, edit: Edit) -> None:
        self.changes[site] = edit.track

    def take_back(self, site: Site) -> None:
        self.changes.pop(site, None)

    def placed(self, site: Site, track: Track) -> Track:
        return track

    def has_inbetweens(self, site: Site) -> bool:
        return False

    def rigs(self, sites: list[Site]) -> Iterator[Rig]:
        assert isinstance(self.document, Gltf)  # no other format is thinned
        for take in dict.fromkeys(site.take for site in sites):
            yield self.document.rig(take, self.load)

    def mend_blends(self) -> None:
        """A file's takes are not blended."""

    def convert_owners(self, options: Any) -> Steps:
        for site in self.sites():
            self.count(site)
        self.notes.append(
            f"A {self.document.format_name} file keeps its rotation modes. Write a .blend to convert them."
        )
        yield 1

    def _give_asked_keys(self) -> None:
        """Keys that were asked for by name are for the rotations that the tool left as they were, too."""
        for site in self.sites() if self._asked_keys in ("linear", "sampled") else ():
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
            if _is_cubic(track) or (self._asked_keys == "sampled" and is_sparse):
                self.store(site, track, Edit(as_lines(track)))

    def _note_what_was_left(self) -> None:
        name = self.document.format_name
        if self._tool.thins and not self.document.thins:
            self.notes.append(
                f"{name} gets a key on every frame, so nothing was thinned. glTF and .blend can be."
            )
        readable = (site for site in self.sites() if self.document.thins and site.shows_flips)
        if any(track.mode == QUATERNION and _is_cubic(track) for track in self.changes.values()) or (
            self._tool.thins and any(site not in self.changes for site in readable)
        ):
            self.notes.append(
                "Some rotations are cubic keys, whose tangents Godot and Blender ignore. "
                "--gltf-keys linear plays everywhere."
            )

    def perform(self, settings: Mapping[str, Any]) -> None:
        options = self._tool.options.taken_from(settings)
        self.check_size(options)
        for _ in self._tool.recipe(self, options):
            pass
        self._give_asked_keys()
        self._note_what_was_left()
