import { execFileSync } from "node:child_process";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeAll, describe, expect, it, vi } from "vitest";
import { type LocateOptions, locateCommand } from "../../cli/locate.ts";
import { openCommitView } from "../../local/git/commit-view.ts";
import { InputError } from "../../shared/errors.ts";
import { concordance } from "../bench/concordance.ts";
import { measureRepository } from "../bench/locate/measure.ts";
import { tempDir } from "../support/temp-dir.ts";

const BINARY = Buffer.from([0, 10, 255, 13, 10]);
const SUBMODULE = "1".repeat(40);
const home = tempDir("locate");
const repo = join(home, "shop");
const issue = join(home, "issue.md");

function git(dir: string, ...args: string[]): void {
  const settings = ["user.name=maintainer", "user.email=maintainer@example.com", "commit.gpgsign=false"];
  execFileSync("git", ["-C", dir, ...settings.flatMap((setting) => ["-c", setting]), ...args], {
    stdio: "pipe",
  });
}

async function locate(options: Partial<LocateOptions>): Promise<string> {
  const write = vi.spyOn(process.stdout, "write").mockReturnValue(true);
  expect(await locateCommand({ repo, issue, ...options })).toBe(0);
  return write.mock.calls.map(([text]) => text).join("");
}

beforeAll(() => {
  mkdirSync(join(repo, "src"), { recursive: true });
  writeFileSync(issue, "# applyCoupon ignores the expiry\n");
  writeFileSync(join(repo, "src/coupon.js"), "export function applyCoupon(expiry) {}\n");
  writeFileSync(join(repo, "src/cart.js"), "applyCoupon();\n");
  writeFileSync(join(repo, "größe 1.bin"), BINARY, { mode: 0o755 });
  writeFileSync(join(repo, "empty"), "");
  symlinkSync("src/cart.js", join(repo, "link"));
  git(repo, "init");
  git(repo, "add", ".");
  git(repo, "update-index", "--add", "--cacheinfo", `160000,${SUBMODULE},module`);
  git(repo, "commit", "-m", "Start");
  writeFileSync(join(repo, "src/cart.js"), "not committed");
  git(home, "init", "unborn");
});

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

describe("openCommitView", () => {
  it("gives the commit's bytes and modes, in any order of reading", async () => {
    const view = await openCommitView(join(repo, "src"));
    expect(view.paths()).toEqual(["empty", "größe 1.bin", "link", "module", "src/cart.js", "src/coupon.js"]);
    expect(view.read("src/cart.js")?.toString()).toBe("applyCoupon();\n");
    expect(view.read("empty")).toHaveLength(0);
    expect(view.read("größe 1.bin")).toEqual(BINARY);
    expect(view.info("größe 1.bin")).toEqual({ mode: "100755", size: BINARY.length });
    expect(view.read("link")?.toString()).toBe("src/cart.js");
    expect(view.read("module")?.toString()).toBe(SUBMODULE);
    expect([view.read("src"), view.info("src")]).toEqual([undefined, undefined]);
  });

  it("reads the given folder when a git hook names another", async () => {
    vi.stubEnv("GIT_DIR", join(home, "unborn/.git"));
    expect((await openCommitView(repo)).paths()).toContain("src/cart.js");
  });

  it("refuses a revision that is not there", async () => {
    await expect(openCommitView(repo, "--all")).rejects.toThrow('has no commit "--all"');
  });
});

describe("locate", () => {
  it("prints the best files as JSON", async () => {
    expect(JSON.parse(await locate({ json: true, top: "1" }))).toEqual({
      files: [{ path: "src/coupon.js", score: expect.any(Number) }],
    });
  });

  it("prints a table, best first", async () => {
    expect(await locate({})).toMatch(/^score +path\n[\d.]+ +src\/coupon\.js\n[\d.]+ +src\/cart\.js\n$/);
  });

  it.each<[Partial<LocateOptions>, string]>([
    [{ repo: join(home, "missing") }, "does not exist"],
    [{ repo: join(issue, "below") }, "does not exist"],
    [{ repo: issue }, "is not a folder"],
    [{ repo: home }, "is not a git repository"],
    [{ repo: join(home, "unborn") }, "has no commits"],
    [{ top: "0" }, "--top must be"],
    [{ top: "-1" }, "--top must be"],
    [{ top: 1.5 }, "--top must be"],
    [{ top: "many" }, "--top must be"],
  ])("explains bad input %#", async (options, message) => {
    const attempt = locate(options);
    await expect(attempt).rejects.toThrow(InputError);
    await expect(attempt).rejects.toThrow(message);
  });
});

describe("the benchmarks", () => {
  it("place the changed file, and say which issues could not be run", async () => {
    const row = {
      id: "1",
      repo: "acme/shop",
      title: "expiry",
      body: "",
      files: ["src/coupon.js"],
      lines_changed: 1,
    };
    const rows = ["HEAD", SUBMODULE].map((base_commit) => ({ ...row, base_commit }));
    expect(await measureRepository(home, row.repo, rows)).toMatchObject([
      { kind: "measured", ranking: 1, bm25: 1, sourceBm25: 1 },
      { kind: "skipped", reason: expect.stringContaining("has no commit") },
    ]);
  });

  it("count a tied guess as half concordant", () => {
    expect(concordance([1, 1, 2].map((guess, truth) => ({ truth, guess })))).toBeCloseTo(2.5 / 3);
  });
});
