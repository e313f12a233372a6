import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startGitHub } from "../../../local/github/server.ts";
import { tempDir } from "../../support/temp-dir.ts";
import { client, git, setUp, startReceiver } from "./harness.ts";

const by = "maintainer";

test("a restart finds everything, past a half-written line, and sends the webhooks still owed", async () => {
  const dir = tempDir("github");
  const [{ github, repo, token, commit, propose }, receiver] = await Promise.all([
    setUp({ dir }),
    startReceiver(),
  ]);
  const { number, sha } = await propose();
  github.setWebhookUrl(receiver.url);
  github.deliveries.hold();
  repo.comment(number, "Owed", by);
  // The first stand-in is not closed: nothing may depend on a clean exit.
  appendFileSync(join(dir, "journal.jsonl"), '["comments",9');
  const headSha = await commit(sha, "late", "x");
  git(repo.gitDir, "update-ref", "refs/heads/fix/cart", headSha);

  const again = await startGitHub({ dir });
  onTestFinished(() => again.close());
  expect(again.credentials).toEqual(github.credentials);
  expect(again.repository("acme/shop")?.pulls()).toEqual([{ ...repo.pulls()[0], headSha }]);
  again.setWebhookUrl(receiver.url);
  await again.settled();
  expect(receiver.received.map(({ body }) => JSON.parse(body).comment.body)).toEqual(["Owed"]);
  expect(
    (await client(again.url, () => token)("POST /repos/acme/shop/issues", { title: "Next" })).json.number,
  ).toBe(number + 1);
});
