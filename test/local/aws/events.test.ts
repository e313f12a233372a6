import { describe, expect, it } from "vitest";
import { createEventPublisher } from "../../../shared/aws/events.ts";
import { host } from "./harness.ts";

describe("events", () => {
  it("are sent ten at a time, and a refused entry is an error", async () => {
    const { cloud } = await host();
    const { publish } = createEventPublisher(cloud.deployment);
    const details = Array.from({ length: 23 }, (_, seq) => ({ seq }));
    await publish("Transition", details);
    expect(cloud.events).toEqual(
      details.map((detail) => ({ source: "pullsmith", detailType: "Transition", detail })),
    );
    cloud.intercept(() => ({
      answer: { FailedEntryCount: 1, Entries: [{ ErrorCode: "ThrottlingException" }] },
    }));
    await expect(publish("Transition", [{}])).rejects.toThrow("ThrottlingException");
  });
});
