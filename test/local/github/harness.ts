import { execFileSync } from "node:child_process";
import { sign } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { onTestFinished } from "vitest";
import { cleanGitEnvironment } from "../../../local/github/git/run-git.ts";
import {
  type GitHubOptions,
  type GitHubStandIn,
  type RepositoryOptions,
  startGitHub,
} from "../../../local/github/server.ts";
import { tempDir } from "../../support/temp-dir.ts";

export const CART = "src/cart.js";
export const FILES = { "README.md": "# Shop\n", [CART]: "one\ntwo\nthree\nfour\nfive\n" };
const ROLES = { maintainer: "maintain", triager: "triage" } as const;

export function git(dir: string, ...args: string[]): string {
  const identity = ["-c", "user.name=maintainer", "-c", "user.email=maintainer@example.com"];
  const options = { env: cleanGitEnvironment(), encoding: "utf8", stdio: "pipe" } as const;
  return execFileSync("git", ["-C", dir, ...identity, ...args], options).trim();
}

export function jwtFor(
  { appId, privateKey }: GitHubStandIn["credentials"],
  nowMs: number,
  claims = {},
): string {
  const now = Math.floor(nowMs / 1000);
  const parts = [{ alg: "RS256" }, { iss: appId, iat: now - 30, exp: now + 500, ...claims }];
  const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
  return `${signed}.${sign("sha256", Buffer.from(signed), privateKey).toString("base64url")}`;
}

/** Plain HTTP, so that no client's retries or redirects hide what the server did. */
export function client(base: string, token: () => string) {
  return async (request: string, body?: unknown, headers = {}) => {
    const [method, path = ""] = request.split(" ");
    const response = await fetch(base + path, {
      method,
      redirect: "manual",
      headers: { authorization: `Bearer ${token()}`, ...headers },
      body: JSON.stringify(body),
    });
    const raw = await response.text();
    const json = response.headers.get("content-type")?.includes("json") ? JSON.parse(raw) : raw;
    return { status: response.status, headers: response.headers, json };
  };
}

/** A stand-in with one repository, a clock that the test moves, and clients for the App and its token. */
export async function setUp(
  options: Partial<GitHubOptions> = {},
  repository: Partial<RepositoryOptions> = {},
) {
  const clock = { now: Date.now() };
  const github = await startGitHub({ dir: tempDir("github"), now: () => clock.now, ...options });
  onTestFinished(() => github.close());
  const repo = await github.createRepository({
    owner: "acme",
    name: "shop",
    files: FILES,
    collaborators: ROLES,
    ...repository,
  });
  const asApp = client(github.url, () => jwtFor(github.credentials, clock.now));
  const mint = (body = {}) => asApp(`POST /app/installations/${repo.ref.installationId}/access_tokens`, body);
  const { token } = (await mint()).json;
  const api = client(github.url, () => token);
  const inRepo = client(`${github.url}/repos/${repo.fullName}`, () => token);

  /** Commits through the Git Data API, and moves no branch. */
  async function commit(parent: string, path: string, content: string): Promise<string> {
    const tree = await inRepo("POST /git/trees", {
      base_tree: parent,
      tree: [{ path, mode: "100644", content }],
    });
    return (
      await inRepo("POST /git/commits", { message: `Change ${path}`, tree: tree.json.sha, parents: [parent] })
    ).json.sha;
  }

  /** The App opens a pull request that changes the cart's first line. */
  async function propose(fields = {}): Promise<{ number: number; sha: string; nodeId: string }> {
    const sha = await commit(repo.head(), CART, FILES[CART].replace("one", "ONE"));
    await inRepo("POST /git/refs", { ref: "refs/heads/fix/cart", sha });
    const { json } = await inRepo("POST /pulls", {
      title: "Mend the cart",
      head: "fix/cart",
      base: "main",
      ...fields,
    });
    return { number: json.number, sha, nodeId: json.node_id };
  }

  return { github, repo, clock, asApp, mint, token, api, inRepo, commit, propose };
}

export async function tarball({ inRepo }: Awaited<ReturnType<typeof setUp>>): Promise<string> {
  const response = await fetch((await inRepo("GET /tarball/main")).headers.get("location") ?? "");
  return gunzipSync(await response.arrayBuffer()).toString();
}

export async function startReceiver() {
  const received: { headers: Record<string, unknown>; body: string }[] = [];
  const receiver = { received, status: 202, url: "" };
  const server = createServer(async (request, response) => {
    received.push({ headers: request.headers, body: await text(request) });
    response.writeHead(receiver.status).end();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  receiver.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  return receiver;
}
