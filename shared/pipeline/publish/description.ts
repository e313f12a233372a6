import * as z from "zod";
import { fillTemplate, MAX_DESCRIBED_DIFF_CHARS } from "../../agent/roles/describer.ts";
import { digest } from "../../digest.ts";
import type { Evidence } from "../../evidence/evidence.ts";
import { ensureComment } from "../../github/comments.ts";
import { pullsChanging } from "../../github/other-pulls.ts";
import { readPullRequest } from "../../github/pulls.ts";
import { isDocPath, isGeneratedPath, isTestPath } from "../../locate/file-kinds.ts";
import { descriptionOf, keptText, reportIdOf } from "../../report/description.ts";
import { list, paragraphs, section } from "../../report/markdown-parts.ts";
import { runMarker } from "../../report/marker.ts";
import { type Earned, filledTemplate, findTemplate } from "../../report/template.ts";
import { baseBranchOf } from "../../run/record.ts";
import { documentKey } from "../../store/documents.ts";
import { fitBody } from "../../text/fit-body.ts";
import { firstFewInLine } from "../../text/lists.ts";
import { codeSpan } from "../../text/markdown.ts";
import { type Candidate, readableDiff } from "../context/candidate.ts";
import { budgetSpent, converse } from "../context/conversations.ts";
import { required, type StepContext } from "../context/step-context.ts";

const MAX_SHARED_FILES = 3;
const MAX_BODY_CHARS = 65_000;

/** The whole description: the report, and then the filled template or what people have added since. */
export async function writeDescription(
  context: StepContext,
  candidate: Candidate,
  evidence: Evidence,
  report: () => Promise<string>,
): Promise<string> {
  const { pull } = context.run;
  const kept = pull
    ? await peoplesText(context, pull.number)
    : await templateText(context, candidate, evidence, report);
  // Written only now, so that its cost includes the filling of the template.
  const fitted = fitBody(
    paragraphs(await report(), await overlapNote(context, candidate)),
    Math.max(MAX_BODY_CHARS - kept.length, 200),
  );
  await context.save("report", fitted);
  return descriptionOf(fitted, digest(JSON.stringify(fitted)), kept);
}

/** The description of someone else's pull request is theirs, so the report goes in a comment. */
export async function reportInComment(
  { repo, run }: StepContext,
  number: number,
  report: string,
): Promise<void> {
  const body = report.replace(runMarker(run.id), "").replace(`Closes #${number}`, "").trim();
  await ensureComment(repo, number, { marker: `pullsmith:report ${run.id}`, body });
}

/** Names the other open pull requests that change the same files. Lock files and the like say nothing. */
async function overlapNote({ repo, run }: StepContext, { work }: Candidate): Promise<string> {
  const paths = work
    .changes()
    .map(({ path }) => path)
    .filter((path) => !isGeneratedPath(path));
  const others = await pullsChanging(repo, paths, {
    base: baseBranchOf(required(run.settings)),
    except: run.branch,
  });
  const lines = others.map(
    ({ number, shared }) =>
      `#${number} also changes ${firstFewInLine(shared.map(codeSpan), MAX_SHARED_FILES)}`,
  );
  return section("Open pull requests on the same files", list(lines));
}

async function peoplesText({ repo, run, services }: StepContext, number: number): Promise<string> {
  const { body } = await readPullRequest(repo, number);
  const id = reportIdOf(body);
  const written = await services.documents.find(id && documentKey(run.id, "report", id), z.string());
  return keptText(body, written, `Closes #${run.issue.number}`);
}

/** Empty when there is no template, or when the model does not fill it: the pull request opens either way. */
async function templateText(
  context: StepContext,
  candidate: Candidate,
  evidence: Evidence,
  report: () => Promise<string>,
): Promise<string> {
  const template = findTemplate(candidate.work.base);
  if (template === null) return "";
  const diff = readableDiff(candidate, MAX_DESCRIBED_DIFF_CHARS);
  const given = { template, report: await report(), diff };
  const outcome = await converse(
    context,
    { id: "description", name: "description", model: "small" },
    (session) =>
      fillTemplate(
        { ...session, waitsOut: (outage) => context.waitsOut(outage, "brief") },
        candidate.issueContext,
        given,
      ),
  );
  if (outcome.kind === "closed")
    return context.redact(filledTemplate(template, outcome.value, earnedBy(candidate, evidence)));
  const cause = outcome.kind === "spent" ? budgetSpent(context, outcome.limit) : outcome.message;
  context.log.warn("The pull request opens without the repository's template, which no model filled in.", {
    cause: await context.redact(cause),
  });
  return "";
}

function earnedBy({ work }: Candidate, { checks }: Evidence): Earned {
  const paths = work.changes().map(({ path }) => path);
  return {
    checksPassed:
      checks.kind === "ran" && checks.rows.length > 0 && checks.rows.every(({ after }) => after === "passed"),
    testsChanged: paths.some(isTestPath),
    docsChanged: paths.some(isDocPath),
    changelogChanged: paths.some((path) => /change(s|log)|news|release.?notes/i.test(path)),
  };
}
