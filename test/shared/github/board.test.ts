import { describe, expect, it } from "vitest";
import { syncBoard } from "../../../shared/github/board.ts";
import { useGitHub } from "./fixture.ts";

const setUp = useGitHub();

describe("the board", () => {
  const update = { contentIds: [], known: {}, status: ["Planning", "in progress"], fields: [] };

  it("takes items and values in two writes, on Enterprise Server's paths, past the first page of fields", async () => {
    const { github } = await setUp();
    const { repo, remote, openIssue, writes } = await setUp({}, { baseUrl: `${github.url}/api/v3/` });
    const board = github.createBoard({
      owner: "acme",
      fields: [
        { name: "Tier", type: "single_select", options: ["Simple"] },
        { name: "Cost", type: "number" },
        ...Array.from({ length: 60 }, (_, index) => ({ name: `Note ${index}`, type: "text" as const })),
      ],
    });
    const contentIds = [openIssue(), openIssue()].map((number) => remote.issue(number).nodeId);
    const text = '") { id } #';
    const fields = Object.entries({ tier: "simple", Cost: 0.25, "Note 0": text, Absent: 1 }).map(
      ([name, value]) => ({ name, value }),
    );
    const result = await syncBoard(repo, { ...update, url: `${board.url}/views/1`, contentIds, fields });
    expect(result).toEqual({
      kind: "ok",
      items: Object.fromEntries(contentIds.map((id) => [id, expect.any(String)])),
    });
    const values = { Status: "In Progress", Tier: "Simple", Cost: 0.25, "Note 0": text };
    expect(board.items()).toMatchObject([{ values }, { values }]);
    expect(writes().map(({ path }) => path)).toEqual(["/api/graphql", "/api/graphql"]);
  });

  it("warns of a missing option, and adds a removed item again", async () => {
    const { github, repo, remote, openIssue } = await setUp();
    const board = github.createBoard({ owner: "acme" });
    const number = openIssue();
    const wanted = { ...update, url: board.url, contentIds: [remote.issue(number).nodeId] };
    const first = await syncBoard(repo, { ...wanted, status: ["Nowhere"] });
    expect(first).toMatchObject({ kind: "ok", warning: expect.stringContaining('"Nowhere"') });
    board.remove(number);
    const second = await syncBoard(repo, { ...wanted, known: first.kind === "ok" ? first.items : {} });
    expect(second).toEqual({ kind: "ok", items: {}, warning: expect.stringContaining("removed") });
    await syncBoard(repo, wanted);
    expect(board.items()).toMatchObject([{ status: "In Progress" }]);
  });

  it("of a user is reached with the board token alone", async () => {
    const without = await setUp({ owner: "owner", ownerType: "User" });
    const board = without.github.createBoard({ owner: "owner", kind: "user" });
    const { repo, remote, openIssue } = await setUp(
      { owner: "owner" },
      { boardToken: without.github.createClassicToken("owner") },
    );
    const wanted = { ...update, url: board.url, contentIds: [remote.issue(openIssue()).nodeId] };
    expect(await syncBoard(without.repo, wanted)).toEqual({
      kind: "failed",
      reason: expect.stringContaining("token"),
    });
    expect(await syncBoard(repo, wanted)).toMatchObject({ kind: "ok" });
    expect(board.items()).toHaveLength(1);
  });

  it("reports its failures and throws none", async () => {
    const { github, repo, fail } = await setUp();
    const failed = (text: string) => ({ kind: "failed", reason: expect.stringContaining(text) });
    const sync = (url: string) => syncBoard(repo, { ...update, url });
    expect(await sync("the board")).toEqual(failed("must look like"));
    expect(await sync("https://github.com/orgs/acme/projects/999")).toEqual(
      failed("Check the board's address"),
    );
    fail(/graphql/, { status: 502 }, Infinity);
    expect(await sync(github.createBoard({ owner: "acme" }).url)).toEqual(failed("502"));
  });
});
