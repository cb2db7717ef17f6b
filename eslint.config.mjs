import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: [".venv*/", "build/"] },
  js.configs.recommended,
  { files: ["**/*.mjs"], languageOptions: { globals: globals.node } },
  {
    files: ["iss_codec/**/*.js"],
    ignores: ["iss_codec/listen/decoder/*"],
    languageOptions: { globals: { ...globals.browser, DATA: "readonly" } },
  },
  { files: ["iss_codec/listen/decoder/*.js"], languageOptions: { globals: globals["shared-node-browser"] } },
];
