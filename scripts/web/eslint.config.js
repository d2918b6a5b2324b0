import js from "@eslint/js";

export default [
  js.configs.recommended,
  {
    rules: {
      // The type checker knows the browser's names, and reports unknown ones.
      "no-undef": "off",
      "eqeqeq": ["error", "smart"],
      "no-var": "error",
      "prefer-const": "error",
      // A scheme's name is a user's text, and must never become markup.
      "no-restricted-properties": [
        "error",
        { property: "innerHTML" },
        { property: "outerHTML" },
        { property: "insertAdjacentHTML" },
      ],
    },
  },
];
