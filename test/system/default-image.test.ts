// Real builds with no config, on a stand-in for the image that a deployment uses by default.

import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { useImageWorld } from "../support/codebuild-image.ts";
import { BUG, doing, workflow } from "../support/projects.ts";
import { edit, write } from "../support/replies.ts";
import { pullBody } from "../support/world.ts";

const world = useImageWorld();

/** Ranging over a function came with Go 1.23. */
const GO = {
  files: {
    "go.mod": "module example.com/count\n\ngo 1.23\n",
    "count.go": `package count

import "iter"

func upTo(n int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for i := 1; i < n && yield(i); i++ {
		}
	}
}

func Sum(n int) (sum int) {
	for i := range upTo(n) {
		sum += i
	}
	return sum
}
`,
  },
  calls: [
    edit("count.go", "i < n", "i <= n"),
    write(
      "count_test.go",
      'package count\n\nimport "testing"\n\nfunc TestIncludesTheLast(t *testing.T) {\n\tif Sum(3) != 6 {\n\t\tt.Fail()\n\t}\n}',
    ),
  ],
  shown: /Verified.*TestIncludesTheLast.*red, then green/,
};

const RUST = {
  files: {
    ".gitignore": "target\nCargo.lock\n",
    "Cargo.toml":
      '[package]\nname = "count"\nversion = "0.1.0"\nedition = "2021"\n\n[dependencies]\none = { path = "one" }\n',
    "one/Cargo.toml": '[package]\nname = "one"\nversion = "0.1.0"\nedition = "2021"\n',
    "one/src/lib.rs": "pub const ONE: u32 = 1;\n",
    "src/lib.rs": "pub fn sum(n: u32) -> u32 {\n    (one::ONE..n).sum()\n}\n",
  },
  calls: [
    edit("src/lib.rs", "..n", "..=n"),
    write("tests/sum.rs", "#[test]\nfn includes_the_last() {\n    assert_eq!(count::sum(3), 6);\n}"),
  ],
  shown: /Verified.*includes_the_last.*red, then green/,
};

async function expectShown({ files, calls, shown }, more = {}, config) {
  const s = await world.scenario({
    files: { ...files, ...more },
    config,
    spec: BUG,
    tasks: { one: doing(...calls) },
  });
  await s.work();
  expect(pullBody(s)).toMatch(shown);
  expect(pullBody(s)).not.toContain("as config");
  expect(s.turns("task")).toHaveLength(1);
}

test("a Go 1.23 module builds", () => expectShown(GO));

test("a Go module builds when .go-version names a release that the image lacks, with a tool that its CI installs", () =>
  expectShown(GO, {
    ".go-version": "1.23.4\n",
    "runtests/main.go":
      'package main\n\nimport (\n\t"os"\n\t"syscall"\n)\n\nfunc main() {\n\tsyscall.Exec("/bin/sh", []string{"sh", "-c", "go test -v ."}, os.Environ())\n}\n',
    ...workflow("go install ./runtests", "runtests"),
  }));

test("a Cargo project builds", () => expectShown(RUST));

test("a Cargo project builds when its toolchain file names a release that cannot be had, with a tool that its CI installs", async () => {
  const releases = createServer((_, response) => response.writeHead(404).end()).listen(0, "127.0.0.1");
  await once(releases, "listening");
  onTestFinished(() => void releases.close());
  const files = {
    "rust-toolchain.toml": '[toolchain]\nchannel = "1.70.0"\n',
    "one/src/bin/prepare.rs": "fn main() {}\n",
    ...workflow("cargo install --offline --path one", "prepare", "cargo test"),
  };
  const mirror = `http://127.0.0.1:${releases.address().port}`;
  await expectShown(RUST, files, { env: { RUSTUP_DIST_SERVER: mirror, RUSTUP_UPDATE_ROOT: mirror } });
});

test("Ruby runs when .ruby-version names a release that the image lacks", async () => {
  const s = await world.scenario({
    files: { ".ruby-version": "2.7.8\n" },
    config: { checks: ["ruby -e 'exit 0'"] },
  });
  await s.work();
  expect(pullBody(s)).toMatch(/exit 0.*✓ passed/);
});
