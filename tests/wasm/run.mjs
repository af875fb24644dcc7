// Runs the module that is named. A panic in it throws, and an error makes `main` return 1.
import { readFileSync } from "node:fs";

const { instance } = await WebAssembly.instantiate(readFileSync(process.argv[2]));
if (instance.exports.main(0, 0) !== 0) throw new Error("the sign-on failed");
console.log("signed on, on wasm32");
