import js from "@eslint/js";
import globals from "globals";

const linker = "internal/report/page/link.go knows only named imports of ./name.js, and exported declarations";
const markup = "Names from files must stay text: build nodes with dom.js";

export default [
  { ignores: ["**/third_party/"] },
  js.configs.recommended,
  {
    files: ["internal/report/page/js/*.js"],
    languageOptions: { ecmaVersion: 2023, globals: { ...globals.browser, uPlot: "readonly" } },
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-var": "error",
      "prefer-const": "error",
      "no-restricted-properties": ["error", ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property, message: markup }))],
      "no-restricted-syntax": ["error", ...[
        "ImportDefaultSpecifier", "ImportNamespaceSpecifier", "ImportExpression", "ExportDefaultDeclaration", "ExportAllDeclaration", "ExportSpecifier",
      ].map((selector) => ({ selector, message: linker }))],
    },
  },
];
