import type { RepoConfig } from "../../config/repo-config.ts";
import { specRulesFor } from "../../config/spec-rules.ts";
import { checkSpec } from "../../spec/check-spec.ts";
import { type Spec, specInputSchema } from "../../spec/schema.ts";
import { oneLine, shorten } from "../../text/characters.ts";
import type { FileView } from "../../workspace/file-view.ts";
import type { ClosingTool } from "../closing.ts";
import { issueImages, issueSection, lessonsSection, protectedSection } from "../context/brief-sections.ts";
import { bounded, bullets, joinSections, section } from "../context/sections.ts";
import { surveySections } from "../context/survey.ts";
import { converse } from "../conversation.ts";
import { PLANNER_PROMPT, REVISE } from "../prompts/planner.ts";
import type { Outcome, Session } from "../session.ts";
import { readTools } from "../tools/read-tools.ts";
import type { Brief } from "./brief.ts";

export interface PlanInput {
  readonly view: FileView;
  readonly revision?: { readonly previous: Spec; readonly request: string } | undefined;
}

export function planWork(session: Session, brief: Brief, input: PlanInput): Promise<Outcome<Spec>> {
  return converse(session, {
    system: PLANNER_PROMPT,
    prompt: () => opening(brief, input),
    images: issueImages(brief),
    tools: readTools(input.view, brief.guard),
    closing: submitSpec(brief.config),
    maxSteps: 50,
  });
}

function submitSpec(config: RepoConfig): ClosingTool<Spec> {
  const rules = specRulesFor(config);
  return {
    name: "submit_spec",
    description: "Submit the plan, your questions, or the reason that nothing needs changing. Ends planning.",
    schema: specInputSchema,
    corrections: 2,
    check(input) {
      const checked = checkSpec(input, rules);
      return checked.kind === "ok" ? { kind: "ok", value: checked.spec } : checked;
    },
  };
}

async function opening(brief: Brief, { view, revision }: PlanInput): Promise<string> {
  const revising = revision && [
    section("previous_plan", bounded(JSON.stringify(revision.previous), 60_000)),
    section("requested_change", bounded(revision.request, 16_000)),
    REVISE,
  ];
  return joinSections([
    issueSection(brief),
    ...(await surveySections(view, brief)),
    protectedSection(brief),
    specialistsSection(brief.config),
    docSyncSection(brief.config),
    lessonsSection(brief),
    ...(revising ?? ["Plan the work for this issue."]),
  ]);
}

/** Enough to choose one. A task gets the instructions in full. */
function specialistsSection({ specialists }: RepoConfig): string {
  const lines = specialists.map(({ id, paths, instructions }) => {
    const where = paths.length > 0 ? ` (${shorten(paths.join(", "), 150)})` : "";
    return `${id}${where}: ${shorten(oneLine(instructions), 250)}`;
  });
  return section("specialists", bullets(lines));
}

function docSyncSection({ doc_sync }: RepoConfig): string {
  const lines = doc_sync.map(({ paths, docs }) => `${paths.join(", ")}: described in ${docs.join(", ")}`);
  return section("docs_to_keep_in_step", bounded(bullets(lines), 6000));
}
