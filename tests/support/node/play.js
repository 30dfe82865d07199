// node play.js FILE RATE: prints each node's quaternion (w first) on every frame of the first clip, by three.js.
import { readFileSync } from "node:fs";
import { AnimationMixer, LoopOnce } from "three";
import { BVHLoader } from "three/examples/jsm/loaders/BVHLoader.js";
import { GLTFLoader } from "three/examples/jsm/loaders/GLTFLoader.js";

const [path, rate] = process.argv.slice(2);
const data = readFileSync(path);

async function load() {
  if (path.endsWith(".bvh")) {
    const { skeleton, clip } = new BVHLoader().parse(data.toString());
    return [skeleton.bones[0], clip];
  }
  const gltf = await new GLTFLoader().parseAsync(new Uint8Array(data).buffer, "");
  return [gltf.scene, gltf.animations[0]];
}

const [root, clip] = await load();
const mixer = new AnimationMixer(root);
const action = mixer.clipAction(clip).setLoop(LoopOnce).play();
action.clampWhenFinished = true;
const frames = [];
for (let frame = 0; frame <= clip.duration * rate + 0.01; frame++) {
  mixer.setTime(frame / rate);
  const pose = [];
  root.traverse(({ quaternion: { w, x, y, z } }) => pose.push([w, x, y, z]));
  frames.push(pose);
}
console.log(JSON.stringify(frames));
