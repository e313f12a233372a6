// Runs each lock file's refresh for real. The dependencies are folders, and JavaScript's tools come from the npm registry.

import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { lockRefreshes } from "../../shared/environment/lock-files.ts";
import { cleanEnvironment } from "../../shared/sandbox/runner/environment.ts";
import { placeOn } from "../../shared/sandbox/runner/place.ts";
import { memoryView } from "../../shared/workspace/memory-view.ts";
import { tempDir, writeFiles } from "../support/temp-dir.ts";

const node = (tool, lock, frozen) => ({
  name: tool,
  manifest: "package.json",
  files: (names) => ({
    "package.json": JSON.stringify({
      name: "shop",
      dependencies: Object.fromEntries(names.map((name) => [name, `file:./${name}`])),
    }),
    ...each((name) => ({ [`${name}/package.json`]: JSON.stringify({ name, version: "1.0.0" }) })),
  }),
  install: tool === "npm" ? "true" : `npm install --global ${tool}`,
  lock,
  frozen,
});

const each = (filesOf) => ({ ...filesOf("tax"), ...filesOf("stock") });

const MANAGERS = [
  node("npm", "npm install", "npm ci"),
  node("pnpm@10", "pnpm install", "pnpm install --frozen-lockfile"),
  node("yarn@1", "yarn install", "yarn install --frozen-lockfile"),
  node("@yarnpkg/cli-dist@4", "yarn install --no-immutable", "yarn install --immutable"),
  node("bun@1.2", "bun install", "bun install --frozen-lockfile"),
  {
    name: "Cargo",
    manifest: "Cargo.toml",
    files: (names) => ({
      "Cargo.toml": `[package]\nname = "shop"\nversion = "1.0.0"\n[dependencies]\n${names.map((name) => `${name} = { path = "${name}" }\n`).join("")}`,
      "src/lib.rs": "",
      ...each((name) => ({
        [`${name}/Cargo.toml`]: `[package]\nname = "${name}"\nversion = "1.0.0"\n`,
        [`${name}/src/lib.rs`]: "",
      })),
    }),
    lock: "cargo generate-lockfile",
    frozen: "cargo check --locked",
  },
  {
    name: "Go",
    manifest: "go.mod",
    // What the new module requires must be listed too, and `go mod tidy` adds it.
    files: (names) => ({
      "go.mod": `module shop\ngo 1.19\nrequire example.com/${names.at(-1)} v1.0.0\nreplace example.com/tax => ./tax\nreplace example.com/stock => ./stock\n`,
      "shop.go": `package shop\nimport _ "example.com/${names.at(-1)}"\n`,
      "tax/go.mod": "module example.com/tax\ngo 1.19\n",
      "tax/tax.go": "package tax\n",
      "stock/go.mod": "module example.com/stock\ngo 1.19\nrequire example.com/tax v1.0.0\n",
      "stock/stock.go": 'package stock\nimport _ "example.com/tax"\n',
    }),
    lock: "true",
    frozen: "go build ./...",
  },
  {
    name: "Poetry",
    manifest: "pyproject.toml",
    files: (names) => ({
      "pyproject.toml": poetry("shop", names),
      ...each((name) => ({ [`${name}/pyproject.toml`]: poetry(name, []), [`${name}/${name}.py`]: "" })),
    }),
    install: "poetry config virtualenvs.create false",
    lock: "poetry lock",
    // Poetry 2 moved the option.
    frozen: "poetry lock --check || poetry check --lock",
  },
  {
    name: "uv",
    manifest: "pyproject.toml",
    files: (names) => ({
      "pyproject.toml": uv("shop", names),
      ...each((name) => ({ [`${name}/pyproject.toml`]: uv(name, []) })),
    }),
    lock: "uv lock",
    frozen: "uv lock --locked",
  },
  {
    name: "Bundler",
    manifest: "Gemfile",
    files: (names) => ({
      Gemfile: names.map((name) => `gem "${name}", path: "${name}"\n`).join(""),
      ...each((name) => ({
        [`${name}/${name}.gemspec`]: `Gem::Specification.new("${name}", "1.0.0") { |s| s.summary = "x"; s.authors = ["x"] }`,
      })),
    }),
    lock: "bundle lock",
    frozen: "BUNDLE_FROZEN=true bundle install --local",
  },
];

const poetry = (name, names) =>
  `[tool.poetry]\nname = "${name}"\nversion = "1.0.0"\ndescription = ""\nauthors = []\n[tool.poetry.dependencies]\npython = "^3.8"\n${names.map((other) => `${other} = { path = "${other}" }\n`).join("")}`;

const uv = (name, names) =>
  `[project]\nname = "${name}"\nversion = "1.0.0"\nrequires-python = ">=3.8"\ndependencies = ${JSON.stringify(names)}\n[tool.uv.sources]\n${names.map((other) => `${other} = { path = "${other}" }\n`).join("")}`;

test.each(MANAGERS)(
  "$name refuses a new dependency until the lock is refreshed",
  async ({ manifest, files, install = "true", lock, frozen }) => {
    const place = placeOn({ folder: tempDir(), bwrap: null });
    const env = cleanEnvironment(place, true);
    const network = manifest === "package.json" ? [] : ["--unshare-net"];
    const jail = ["--dev-bind", "/", "/", ...network, "bash", "-ec"];
    const run = (command) => promisify(execFile)("bwrap", [...jail, command], { cwd: place.work, env });
    const lay = (texts) => writeFiles(place.work, texts);
    const atRoot = () =>
      Object.fromEntries(
        readdirSync(place.work, { withFileTypes: true })
          .filter((entry) => entry.isFile())
          .map(({ name }) => [name, readFileSync(join(place.work, name))]),
      );
    lay(files(["tax"]));
    await run(`mkdir -p "$TMPDIR" ~/.local/bin; ${install}; ${lock}; ${frozen}`);
    const base = memoryView(atRoot());

    lay(files(["tax", "stock"]));
    const changed = atRoot();
    await expect(run(frozen)).rejects.toThrow();
    const { refreshes } = lockRefreshes(base, memoryView(changed), [manifest], null);
    expect(refreshes).toHaveLength(1);
    await run(refreshes[0].command);

    // Only the files that would be committed may count.
    lay(Object.fromEntries(Object.entries(changed).filter(([path]) => !refreshes[0].keeps(path))));
    await run(frozen);
  },
);
