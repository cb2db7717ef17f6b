// The package's entry. types.d.ts is its manual.

import { instantiate } from "./library.js";
import { LibrarySong } from "./song.js";

export { findSideInformation } from "./embedded.js";
export { IssError } from "./errors.js";

let compiled = null;

async function compile() {
  const url = new URL("iss.wasm", import.meta.url);
  const files = "node:fs/promises"; // In a variable, so that bundlers for browsers leave it alone.
  if (url.protocol === "file:") {
    const { readFile } = await import(/* @vite-ignore */ /* webpackIgnore: true */ files);
    return WebAssembly.compile(await readFile(url));
  }
  const response = await fetch(url);
  if (!response.ok) throw new Error(`cannot load ${url} (status ${response.status}); serve it, or pass it as wasm`);
  return WebAssembly.compile(await response.arrayBuffer());
}

/** @type {typeof import("./types.js").openSong} */
export async function openSong(bytes, { wasm } = {}) {
  return new LibrarySong(await instantiate(wasm ?? (compiled ??= await compile())), bytes);
}
