import { evidenceSchema } from "../../shared/evidence/evidence.ts";
import { judgeChange } from "../../shared/evidence/judge.ts";
import { summariseEvidence } from "../../shared/evidence/summary.ts";
import { pullBody } from "../../shared/report/pull-body.ts";
import { newRun } from "../../shared/run/transition.ts";
import { specSchema } from "../../shared/spec/schema.ts";

/** Judges a change, and describes it as a run would. */
export async function judgeAndDescribe(setting) {
  const { changes, isBugFix = false } = setting;
  const judgement = await judgeChange({
    pinned: changes,
    knownFlaky: [],
    thoroughness: 1,
    isBugFix,
    ...setting,
  });
  const evidence = evidenceSchema.parse({ ...judgement, reviews: [], flags: [], docsLeftBehind: [] });
  const run = newRun({
    repo: { id: 7, owner: "acme", name: "shop", installationId: 1 },
    attempt: 1,
    issue: { number: 1, nodeId: "I_1", title: "A bug", labels: [], textId: "text", dependsOn: [] },
    trigger: { id: "delivery", person: "maintainer", name: "issues.labeled" },
    classification: { tier: "simple", pinned: false, reasons: [] },
    tierLabel: null,
  });
  const spec = specSchema.parse({ summary: "Fix it", tasks: [{ id: "fix", description: "Fix it" }] });
  const body = pullBody({ run, spec, evidence, isBugFix, shortfall: null, files: [] });
  return { judgement, evidence, body, summary: summariseEvidence(evidence) };
}
