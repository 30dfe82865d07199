"""Small FBX files, written as text, and ufbx as the judge of how any FBX plays."""

import json
import subprocess
import sys

import numpy as np

SECOND = 46_186_158_000
LINEAR, STEPPED, AUTO = 0x4, 0x2, 0x108

# In a process of its own, because ufbx 0.0.5 can crash while it frees a scene.
_PLAY = """
import json, os, sys, ufbx
found, kept = [], []
for path, frames in json.load(sys.stdin):
    kept.append(scene := ufbx.load_file(path))
    rate, takes = scene.settings.frames_per_second, {}
    for stack in scene.anim_stacks:
        own = frames or range(round(stack.time_begin * rate), round(stack.time_end * rate) + 1)
        kept += [stack, anim := stack.anim]
        for node in scene.nodes:
            poses = [ufbx.evaluate_transform(anim, node, frame / rate) for frame in own]
            kept += [node, poses]
            rows = [[p.rotation.w, p.rotation.x, p.rotation.y, p.rotation.z, *p.translation] for p in poses]
            takes[f"{stack.name}|{node.name}"] = rows
    found.append(takes)
print(json.dumps(found), flush=True)
os._exit(0)
"""


def ufbx_plays(*paths, frames=()):
    """For each file, by "take|node": a quaternion and a location on each frame. Time zero is frame 0."""
    asked = json.dumps([(str(path), list(frames)) for path in paths])
    done = subprocess.run([sys.executable, "-c", _PLAY], input=asked, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [{name: np.array(rows) for name, rows in each.items()} for each in json.loads(done.stdout)]


def _array(name, numbers):
    return f"\t\t{name}: *{len(numbers)} {{\n\t\t\ta: {','.join(map(str, numbers))}\n\t\t}}\n"


def write_fbx(path, curves, flags=LINEAR, data=(0, 0, 0, 0), take=None, time_mode=6):
    """A cube whose `curves` are, by axis, degrees by frame, at 30 frames a second."""
    first, last = take or (0, max(max(keys) for keys in curves.values()))
    bits = np.array(data, dtype="<f4").view("<i4").tolist()
    objects = links = ""
    for number, (axis, keys) in enumerate(curves.items(), 10):
        objects += (
            f'\tAnimationCurve: {number}, "AnimCurve::", "" {{\n\t\tDefault: 0\n\t\tKeyVer: 4009\n'
            + _array("KeyTime", [round(frame * SECOND / 30) for frame in keys])
            + _array("KeyValueFloat", list(keys.values()))
            + _array("KeyAttrFlags", [flags])
            + _array("KeyAttrDataFloat", bits)
            + _array("KeyAttrRefCount", [len(keys)])
            + "\t}\n"
        )
        links += f'\tC: "OP",{number},4, "d|{axis}"\n'
    path.write_text(
        f"""; FBX 7.5.0 project file
FBXHeaderExtension:  {{
\tFBXHeaderVersion: 1003
\tFBXVersion: 7500
}}
GlobalSettings:  {{
\tVersion: 1000
\tProperties70:  {{
\t\tP: "UnitScaleFactor", "double", "Number", "",100
\t\tP: "TimeMode", "enum", "", "",{time_mode}
\t}}
}}
Objects:  {{
\tModel: 1, "Model::Cube", "Null" {{
\t\tVersion: 232
\t\tProperties70:  {{
\t\t\tP: "Lcl Rotation", "Lcl Rotation", "", "A+",0,0,0
\t\t}}
\t\tShading: T
\t}}
\tAnimationStack: 2, "AnimStack::Take", "" {{
\t\tProperties70:  {{
\t\t\tP: "LocalStart", "KTime", "Time", "",{first * SECOND // 30}
\t\t\tP: "LocalStop", "KTime", "Time", "",{last * SECOND // 30}
\t\t}}
\t}}
\tAnimationLayer: 3, "AnimLayer::Base", "" {{
\t}}
\tAnimationCurveNode: 4, "AnimCurveNode::R", "" {{
\t}}
{objects}}}
Connections:  {{
\t;Model::Cube, Model::RootNode
\tC: "OO",1,0
\tC: "OO",3,2
\tC: "OO",4,3
\tC: "OP",4,1, "Lcl Rotation"
{links}}}
""",
        encoding="utf-8",
    )
    return path
