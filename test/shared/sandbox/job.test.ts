import { expect, test } from "vitest";
import { needsNetwork } from "../../../shared/sandbox/job.ts";

test("only a check that fetches keeps the network", () => {
  const online = ["./mvnw test", "gradle test", "npm ci && npm test"];
  expect([...online, "npm test", "pytest -c tox.ini"].filter(needsNetwork)).toEqual(online);
});
