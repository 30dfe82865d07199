// node validate.js FILE...: prints, for each file, the codes of the Khronos validator's errors.
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import validator from "gltf-validator";

const results = [];
for (const path of process.argv.slice(2)) {
  const report = await validator.validateBytes(new Uint8Array(readFileSync(path)), {
    maxIssues: 0,
    externalResourceFunction: async (uri) => new Uint8Array(readFileSync(join(dirname(path), decodeURIComponent(uri)))),
  });
  results.push(report.issues.messages.filter((issue) => issue.severity === 0).map((issue) => issue.code));
}
console.log(JSON.stringify(results));
