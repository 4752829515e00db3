import js from "@eslint/js";

export default [
  js.configs.recommended,
  // The type checker knows the browser's globals, and finds names that are not defined.
  { rules: { "no-undef": "off", eqeqeq: "error", "prefer-const": "error", "no-var": "error" } },
  { rules: { "no-restricted-properties": ["error", { property: "innerHTML", message: "Users' text stays text." }] } },
];
