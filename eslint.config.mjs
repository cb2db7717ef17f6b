import { readFileSync } from "node:fs";

import js from "@eslint/js";
import globals from "globals";

// A page's script is the player's files followed by its own, in one scope, so their top-level names are global.
const PLAYER = ["audio", "deck"].map((name) => new URL(`iss_codec/listen/${name}.js`, import.meta.url));
const DECLARATION = /^(?:async function|function|class|const|let) (\w+)/gm;
const shared = PLAYER.flatMap((file) => [...readFileSync(file, "utf8").matchAll(DECLARATION)].map(([, name]) => name));

export default [
  { ignores: [".venv*/", "build/"] },
  js.configs.recommended,
  { files: ["*.mjs"], languageOptions: { globals: globals.node } },
  {
    files: ["iss_codec/**/*.js"],
    languageOptions: {
      sourceType: "script",
      globals: { ...globals.browser, ...Object.fromEntries(["DATA", ...shared].map((name) => [name, "readonly"])) },
    },
    rules: {
      "no-redeclare": ["error", { builtinGlobals: false }],
      "no-unused-vars": ["error", { vars: "local" }],
    },
  },
];
