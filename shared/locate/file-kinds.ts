const TEST_FOLDER =
  /(?:^|\/)(?:tests?|__(?:tests?|mocks|fixtures|snapshots)__|test[-_]?(?:data|suite|cases)|e2e|cypress|[^/]+[-_.]tests?|tests?[-_](?:d|dts|fixtures|helpers|support|utils))\//i;
const TEST_NAME =
  /^(?:test_.+|tests?\.\w+|conftest\.py|.+[-_.](?:tests?|spec|unittest|test-d|cy)\.[\w.]+|.+\.snap)$/i;
// Case matters here: "Latest.java" and "Contest.cs" are not tests.
const TEST_CLASS =
  /(?:^Test[A-Z]\w*|[a-z\d](?:Tests?|TestCase|IT))\.(?:java|kt|scala|groovy|cs|fs|php|swift|m)$|[a-z\d]Spec\.(?:kt|scala|groovy|swift|js|ts)$/;
// Below the top level, and outside Ruby, "spec" is as often a module about a specification.
const SPEC_FOLDER = /^specs?\/|\/spec\/(?:.*\.rb$|fixtures\/)/;
const TEST_SOURCE_SET = /(?:^|\/)src\/[a-z]+Test\//;
// Under this, a folder called "test" is a package of the product.
const MAIN_SOURCE_SET = /(?:^|\/)src\/main\//;

// Inside a source root, a folder called "docs" or "demo" is a feature of the product.
const DOC_FOLDER =
  /^(?:(?!(?:src|lib|app|pkg|internal)\/)[^/]+\/){0,2}(?:docs?|documentation|man|changelog(?:\.d|s)?|\.changeset)\//i;
const DOC_EXTENSION = /\.(?:md|mdx|markdown|rst|adoc|asciidoc|rdoc|txt|pod|texi|org)$/i;
const DOC_NAME =
  /^(?:README|CHANGELOG|CHANGES|HISTORY|NEWS|LICEN[CS]E|COPYING|NOTICE|AUTHORS|CONTRIBUTORS)$/i;
const TEXT_FOR_TOOLS =
  /(?:^|\/)(?:CMakeLists|robots|[^/]*(?:requirements|constraints)[^/]*|requirements\/[^/]+)\.txt$/i;

const GENERATED_FOLDER =
  /(?:^|\/)(?:node_modules|bower_components|_?vendor(?:ed)?|third[-_]?party|3rdparty|dist|_*generated_*|\.yarn|\.next|__pycache__)\//i;
const GENERATED_NAME =
  /\.min\.(?:[cm]?js|css)$|\.(?:map|lock|lockb)$|\.(?:pb|pb\.gw|gen|generated|g|designer|bundle|umd)\.\w+$|_pb2(?:_grpc)?\.pyi?$|_gen\.go$|_generated\.\w+$|^zz_generated|^(?:package-lock\.json|npm-shrinkwrap\.json|pnpm-lock\.yaml|go\.sum)$/i;

const EXAMPLE_FOLDER =
  /^(?:(?!(?:src|lib|app|pkg|internal)\/)[^/]+\/){0,2}_?(?:examples?|samples?|demos?|tutorials?|bench(?:es|marks?)?|[^/]+[-_]bench(?:marks?)?|playground|fixtures?)\//i;

const TYPE_DECLARATIONS = /\.(?:d\.[cm]?ts|pyi|rb[si])$/;

const SOURCE_EXTENSION =
  /\.(?:pyx?|pxd|[cm]?[jt]sx?|vue|svelte|astro|go|rs|java|kts?|scala|groovy|clj[sc]?|rb|rake|php|c|h|cc|hh|[ch]pp|[ch]xx|cu|mm?|cs|fs|vb|swift|dart|exs?|erl|hs|mli?|lua|p[lm]|r|jl|zig|nim|cr|elm|sol|f9[05]|sh|bash|zsh|ps1|tf)$/i;

export function baseName(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

/** Tests, with their fixtures and helpers. */
export function isTestPath(path: string): boolean {
  const name = baseName(path);
  const main = MAIN_SOURCE_SET.exec(path);
  if (main) return TEST_FOLDER.test(path.slice(0, main.index + 1));
  return (
    TEST_FOLDER.test(path) ||
    SPEC_FOLDER.test(path) ||
    TEST_SOURCE_SET.test(path) ||
    TEST_NAME.test(name) ||
    TEST_CLASS.test(name)
  );
}

export function isDocPath(path: string): boolean {
  if (TEXT_FOR_TOOLS.test(path)) return false;
  return DOC_EXTENSION.test(path) || DOC_NAME.test(baseName(path)) || DOC_FOLDER.test(path);
}

/** Files that nobody edits by hand: build output, lock files and vendored code. */
export function isGeneratedPath(path: string): boolean {
  return GENERATED_FOLDER.test(path) || GENERATED_NAME.test(baseName(path));
}

function isExamplePath(path: string): boolean {
  return EXAMPLE_FOLDER.test(path);
}

export type FileKind = "source" | "types" | "other" | "example" | "test" | "doc" | "generated";

/** "other" is what is left: configuration, templates, styles and data. */
export function kindOf(path: string): FileKind {
  if (isGeneratedPath(path)) return "generated";
  if (isTestPath(path)) return "test";
  if (isDocPath(path)) return "doc";
  if (isExamplePath(path)) return "example";
  if (TYPE_DECLARATIONS.test(path)) return "types";
  return SOURCE_EXTENSION.test(path) ? "source" : "other";
}
