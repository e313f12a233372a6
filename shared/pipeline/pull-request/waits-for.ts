import type { PullRecord, Run } from "../../run/record.ts";
import { firstFewInLine } from "../../text/lists.ts";
import { codeSpan } from "../../text/markdown.ts";
import { mayMend } from "./decide.ts";
import type { PullFacts, ReviewFacts } from "./facts.ts";
import { objectors } from "./hearing.ts";
import type { CiObstacle } from "./judge-ci.ts";
import { holdingLabels, type MergeObstacle, mergeObstacle } from "./merge-conditions.ts";
import { CI_GRACE_MS } from "./observe.ts";

const MAX_NAMES = 5;

/** In code spans, so that a login pings nobody. */
function listed(names: readonly string[]): string {
  return firstFewInLine(
    names.map((name) => codeSpan(name.slice(0, 100))),
    MAX_NAMES,
  );
}

/** Completes "It waits for …". Undefined while CI simply runs, which the comment says unasked. */
export function waitsFor(run: Run, pull: PullRecord, { review, now }: PullFacts): string | undefined {
  if (!review || run.next !== null) return undefined;
  if (pull.adopted && !mayMend(pull) && (review.ci.status === "failed" || review.mergeable === false)) {
    return "its author. To have it mended again, comment `/pullsmith fix`.";
  }
  if (review.inQueue) return "the merge queue.";
  const { obstacle } = review.ci;
  if (run.state !== "ci_pending") {
    const forPeople = forMerge(mergeObstacle(run, pull, review, now), pull, review);
    return obstacle ? `${forPeople} Required, and not started: ${listed(obstacle.names)}.` : forPeople;
  }
  // Naming each check as it starts and ends would cost an edit every time.
  const isUsual = obstacle?.kind === "running" || obstacle?.kind === "expected";
  if (!obstacle || (isUsual && now - pull.headSince < CI_GRACE_MS)) return undefined;
  return forCi(obstacle.kind, listed(obstacle.names), codeSpan(review.baseRef));
}

function forCi(obstacle: CiObstacle, names: string, base: string): string {
  return {
    broken: `a maintainer to mend the workflow ${names}, which failed at start-up.`,
    held: `a maintainer to approve or act on ${names}.`,
    policy: `a maintainer to see to ${names}, which is not Pullsmith's to mend.`,
    base: `a maintainer to mend ${base}, where ${names} fails too. It then goes on by itself.`,
    running: `CI: ${names} has not finished.`,
    cancelled: `a maintainer to re-run ${names}, which was cancelled.`,
    expected: `CI: ${names} is required, and has not started. A maintainer may have to start it.`,
  }[obstacle];
}

function forMerge(obstacle: MergeObstacle | null, pull: PullRecord, review: ReviewFacts): string {
  const { ci, reviewers } = review;
  const base = codeSpan(review.baseRef);
  const reviewer = reviewers.length > 0 ? listed(reviewers) : "someone with write access";
  const unmet = ci.unmet.length > 0 ? ` Not passed, and not required: ${listed(ci.unmet)}.` : "";
  return {
    changes_requested: `${listed(review.changesRequestedBy)}, who requested changes, to review again.`,
    objection: `${review.approvedBy.length > 0 ? "a new" : "an"} approval, since ${listed(objectors(pull, review.approvals, review.presentWork))} commented on it.`,
    label: `a maintainer to remove the label ${listed(holdingLabels(review))}.`,
    draft: "a maintainer to mark it as ready for review.",
    review: `a review by ${reviewer}.${unmet}${ci.onlyLinted ? " Only linters have passed in CI." : ""}`,
    manual: `a maintainer to merge it.${unmet}`,
    untested: "a maintainer to merge it, since no tests ran in CI.",
    settling: "a minute, in case more CI starts, and then merges.",
    unknown: "GitHub to work out whether it can be merged.",
    behind: `its branch to be brought up to date with ${base}. A maintainer can press "Update branch".`,
    rules: `a maintainer to meet the rules of ${base}, such as more approvals or resolved conversations.`,
    refused: "a maintainer, since GitHub refused the automatic merge.",
  }[obstacle ?? "refused"];
}
