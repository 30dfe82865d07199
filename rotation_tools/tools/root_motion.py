"""Root Motion: the travel over the ground, and the heading, taken out of the hips."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..core.algebra import conjugate, exp_vector, multiply, rotate
from ..core.arrays import Array, length
from ..core.heading import headings, is_upright
from ..core.smoothing import smoothing_shifts
from ..curves.clip import Clip
from ..curves.curve import merged
from ..curves.edit import Edit
from ..curves.modes import distance
from ..curves.rig import Joint, Rig, turns_of
from ..curves.site import Site
from ..curves.skip import Reason, Skip
from ..curves.track import Track
from ..fitting.requests import Plan, Refit
from ..fitting.writer import finish
from .changed_motion import following
from .options import Options, option, subframes_option, tolerance_option
from .smooth import width_option
from .tool import Job, Tool, Work, reshaped, settled_job

_FINE_SAMPLES = 20_000  # at most, of the path between frames

# frames -> a joint's rotations and its origins in the world
WorldMotion = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class RootMotion(Options):
    to: str = option(
        "NONE",
        "Move To",
        "What gets the travel",
        {
            "NONE": ("Nothing", "Drop it, for a clip in place"),
            "OBJECT": ("Object", "The armature object. Every bone stays where it was in the world"),
            "BONE": ("Root Bone", "A bone above the hips. Every other bone stays where it was in the world"),
        },
    )
    root: str = option(
        "",
        "Root",
        "That bone. With no name, the topmost one above the hips",
        names="BONE",
        applies=lambda o: o.to == "BONE",
    )
    heading: bool = option(True, "Heading", "Take the turns about the up axis too")
    width: float = width_option(0.0, "Smoothing")
    tolerance: float = tolerance_option(0.1)
    subframes: int = subframes_option()
    with_vectors = True


def _travels(joint: Joint) -> bool:
    track, site = joint.location.track, joint.location.site
    return bool(track and site and length(np.ptp(track.values, axis=0)) > 1e-3 * site.size())


def _hips(rig: Rig, asked: list[int], options: RootMotion) -> int:
    """Of those that travel, or else of those that turn, the one that carries most of the body."""
    if options.to == "BONE":
        asked = [n for n in asked if rig.joints[n].place[1] != options.root] or asked
        asked = [n for n in asked if rig.joints[rig.joints[n].parent].place[1]] or asked

    def rank(number: int) -> tuple[bool, bool, int]:
        joint = rig.joints[number]
        return (
            _travels(joint),
            bool(joint.rotation.track and not joint.rotation.track.is_still),
            len(rig.below(number)),
        )

    return max(asked, key=rank)


def _carrier(rig: Rig, hips: int, options: RootMotion) -> int:
    """The joint that gets the travel."""
    item = rig.joints[hips].place[0]
    above = {
        rig.joints[n].place: n for n in rig.line(hips)[:0:-1] if rig.joints[n].place != rig.joints[hips].place
    }
    bones = [bone for name, bone in above if name == item and bone]
    if options.to == "OBJECT":
        if (item, "") not in above:
            raise Skip("it is no bone, so it has no armature object. Drop the travel instead.")
        return above[item, ""]
    if options.root not in bones if options.root else not bones:
        raise Skip(
            'no root bone "{}" is above it. Parent it to one, or give the travel to the object.', options.root
        )
    return above[item, options.root or bones[0]]


class _Ground:
    """The hips' path over the ground, and how far they have turned since the clip began."""

    def __init__(self, clip: Clip, hips: int, options: RootMotion) -> None:
        self.rig, self.up = clip.rig, clip.rig.up
        self.leads = _tracks_down_to(self.rig, hips)
        keys = reduce(merged, (track.frames for track in self.leads))
        fineness = 4 * options.subframes if 4 * options.subframes * np.ptp(keys) < _FINE_SAMPLES else 1
        grid = np.arange(np.ceil(keys[0] * fineness), keys[-1] * fineness) / fineness
        self.times = merged(merged(keys, grid), keys[1:] - 0.011)  # the last are for steps
        world = self.rig.in_world(self.times, down_to=hips)[hips]
        self.places, self.angles = self.on_ground(world[:, :3, 3]), np.zeros(len(self.times))
        if options.heading:
            turns = multiply(turns_of(world), conjugate(turns_of(self.rig.at_rest[hips])))
            if is_upright(turns, self.up).mean() < 0.1:  # the rest pose does not stand as the clip does
                turns = multiply(turns, conjugate(turns[0]))
            self.angles = headings(self.times, turns, self.up)
        if options.width and len(self.times) > 2:
            self.places += smoothing_shifts(self.times, self.places, options.width, False)
            self.angles += smoothing_shifts(
                self.times, self.angles[:, None] * np.ones(3), options.width, False
            )[:, 0]
        self.first = float(np.clip(clip.first, keys[0], keys[-1]))
        self.angles -= np.interp(self.first, self.times, self.angles)

    def on_ground(self, places: Array) -> Array:
        return places - (places @ self.up)[..., None] * self.up

    def __call__(self, times: Array) -> tuple[Array, Array]:
        places = np.column_stack([np.interp(times, self.times, axis) for axis in self.places.T])
        return exp_vector(np.interp(times, self.times, self.angles)[:, None] * self.up / 2), places


def _tracks_down_to(rig: Rig, number: int) -> list[Track]:
    return [part.track for above in rig.line(number) for part in rig.joints[above].parts if part.track]


def _as_it_is(rig: Rig, number: int) -> WorldMotion:
    def motion(times: Array) -> tuple[Array, Array]:
        world = rig.in_world(times, down_to=number)[number]
        return turns_of(world), world[:, :3, 3]

    return motion


def _in_place(ground: _Ground, number: int) -> WorldMotion:
    start = ground(np.array([ground.first]))[1]

    def motion(times: Array) -> tuple[Array, Array]:
        (turns, places), (rotations, origins) = ground(times), _as_it_is(ground.rig, number)(times)
        return multiply(conjugate(turns), rotations), start + rotate(conjugate(turns), origins - places)

    return motion


def _under_the_hips(ground: _Ground, number: int) -> WorldMotion:
    rotation, origin = _as_it_is(ground.rig, number)(np.array([ground.first]))

    def motion(times: Array) -> tuple[Array, Array]:
        turns, places = ground(times)
        return multiply(turns, rotation), places + origin - ground.on_ground(origin)

    return motion


@dataclass(frozen=True)
class _Mover:
    """An object or a bone whose location and rotation get new keys."""

    rig: Rig
    number: int  # of its last joint
    location: Site
    rotation: Site

    @classmethod
    def at(cls, clip: Clip, number: int) -> "_Mover":
        item, bone = clip.rig.joints[number].place
        location, rotation = (clip.site(item, bone, prop) for prop in ("location", "rotation"))
        if not location or not rotation:
            raise Skip(
                '"{}" would have to move, and is connected or can\'t be keyed. Choose another way.',
                bone or item,
            )
        return cls(clip.rig, number, location, rotation)

    def plans(
        self, tracks: Mapping[Hashable, Track], wanted: WorldMotion, leads: list[Track], options: RootMotion
    ) -> list[Refit]:
        """For its location and its rotation. `tracks` has those, and the new ones of what it hangs from."""
        rig, number, places, turns = (
            self.rig,
            self.number,
            tracks[self.location.key],
            tracks[self.rotation.key],
        )

        def rotations(times: Array) -> Array:
            world = rig.in_world(times, tracks, number)
            turn = multiply(wanted(times)[0], conjugate(turns_of(world[number])))
            return rig.turned(number, turns.rotations_at(times), world, turn)

        def locations(times: Array) -> Array:
            world = rig.in_world(times, {**tracks, self.rotation.key: rotations(times)}, number)
            axes, missing = (
                rig.location_axes(rig.number_of(self.location), world),
                wanted(times)[1] - world[number, :, :3, 3],
            )
            return places.values_at(times) + (np.linalg.pinv(axes) @ missing[..., None])[..., 0]

        leads = [*leads, places, turns]
        return [
            following(places, leads, locations, options.tolerance * self.location.size(), options.subframes),
            following(turns, leads, rotations, options.tolerance, options.subframes),
        ]


def _finished(track: Track, plan: Refit) -> Edit:
    """A track that plays its new motion already stays as it is."""
    (edit,) = finish([plan])
    if isinstance(edit, Skip):
        raise edit
    frames, _ = edit.errors
    is_same = (
        distance(track.mode, track.rotations_at(frames), edit.track.rotations_at(frames)).max()
        < 0.1 * plan.goal.tolerance
    )
    return Edit(track) if is_same else edit


def _job(clip: Clip, hips: int, options: RootMotion) -> Job:
    rig, ground = clip.rig, _Ground(clip, hips, options)
    line = rig.line(hips)
    if options.to == "NONE":
        # Foot controls and the like travel beside the hips.
        item, rest = rig.joints[hips].place[0], set(line) | set(rig.below(hips))
        beside = [
            n
            for n, joint in enumerate(rig.joints)
            if joint.place[0] == item and n not in rest and _travels(joint)
        ]
        tops = [n for n in beside if not set(rig.line(n)[1:]) & set(beside)]
        motions = {number: _in_place(ground, number) for number in (hips, *tops)}
    else:
        carrier = _carrier(rig, hips, options)
        children = [n for n, joint in enumerate(rig.joints) if joint.parent == carrier and joint.place[1]]
        motions = {carrier: _under_the_hips(ground, carrier)} | {n: _as_it_is(rig, n) for n in children}
    movers = [_Mover.at(clip, number) for number in motions]
    sites = [site for mover in movers for site in (mover.location, mover.rotation)]

    def plan(read: list[Track]) -> list[Plan]:
        """The carrier is fitted first, so that its children make up for its error too."""
        tracks, edits = {site.key: track for site, track in zip(sites, read, strict=True)}, list[Plan]()
        for mover in movers:
            leads = ground.leads + _tracks_down_to(rig, mover.number)
            plans = mover.plans(dict(tracks), motions[mover.number], leads, options)
            for site, own in zip((mover.location, mover.rotation), plans, strict=True):
                edits.append(edit := _finished(tracks[site.key], own))
                tracks[site.key] = edit.track
        return edits

    return Job(sites, plan, reshaped)


def work(clip: Clip, options: RootMotion) -> Work:
    bodies: dict[str, dict[int, Site]] = {}
    for site in clip.sites:
        if (number := clip.rig.number_of(site)) >= 0:
            bodies.setdefault(site.place[0], {}).setdefault(number, site)
    with_bones = [sites for sites in bodies.values() if any(site.place[1] for site in sites.values())]
    for sites in with_bones or [
        {number: site for own in bodies.values() for number, site in own.items()}
    ] * bool(bodies):
        hips = _hips(clip.rig, list(sites), options)
        last_of_it = max(
            n for n, joint in enumerate(clip.rig.joints) if joint.place == clip.rig.joints[hips].place
        )
        try:
            yield (
                _job(clip, last_of_it, options)
                if _tracks_down_to(clip.rig, last_of_it)
                else Job([sites[hips]], None)
            )
        except Skip as skip:
            yield settled_job(sites[hips], skip)


TOOL = Tool(
    "root_motion",
    "Root Motion",
    "Take the travel over the ground out of the hips: drop it, or give it to the object or a root bone",
    RootMotion,
    "change",
    work,
    keys_anew=True,
    needs_selection=False,
    panel_note=lambda options, on_armature: Reason("Select the hips, or nothing to have them found"),
)
