// Run from the top of the repository, as .ci/run does.
import { readFileSync } from "node:fs";

import js from "@eslint/js";
import globals from "globals";

// These files are older than the check, and are left as they are. Add none to the list.
const olderFiles = readFileSync(new URL("older-files.txt", import.meta.url), "utf8").trim().split("\n");

export default [
  { ignores: [...olderFiles, "**/.venv/", ".cache/", "build/", "dist/", "results/", "site/"] },
  js.configs.recommended,
  { rules: { eqeqeq: ["error", "smart"], "no-eval": "error", "no-var": "error", "prefer-const": "error" } },
  { files: ["**/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["**/*.mjs"], languageOptions: { globals: globals.node } },
];
