import {
  type CloudFormationClient,
  DeleteStackCommand,
  DescribeStackEventsCommand,
  paginateDescribeStackEvents,
  type StackEvent,
} from "@aws-sdk/client-cloudformation";
import { causeOf, type Finding, failed, passed, warned } from "../doctor/finding.ts";
import type { StackSettings } from "./settings.ts";

/** One `cdk deploy` that did not finish. */
export interface FailedDeploy {
  readonly stackName: string;
  /** The stack's newest event before it. Null if there was none. */
  readonly afterEventId: string | null;
  /** The same command, with these settings changed. A failed deploy saves none. */
  command(changes?: StackSettings): string;
}

interface Cause {
  readonly check: string;
  readonly words: RegExp;
  fix(deploy: FailedDeploy, match: RegExpExecArray): string;
}

/** CloudFormation passes on each service's own words, and nothing else tells the cases apart. */
const CAUSES: readonly Cause[] = [
  {
    check: "memory",
    words: /MemorySize.*less than or equal to (\d+)/,
    fix: ({ command }, [, maxMemory]) =>
      `This account caps a function at ${maxMemory} MB. Run ${command({ maxMemory })}. AWS Support can lift the cap.`,
  },
  {
    check: "service role",
    words: /Unable to assume the service linked role/i,
    fix: ({ command }) => `ECS was still creating its role, as it does on first use. Run ${command()}.`,
  },
  {
    check: "vpc quota",
    words: /maximum number of (VPCs|internet gateways)/i,
    fix: () => "Delete a VPC that is not in use, raise the quota L-F678F1CE, or deploy to another region.",
  },
  {
    check: "activation",
    words:
      /OptInRequired|needs a subscription for the service|being verified|account is (currently )?blocked/i,
    fix: () =>
      "AWS has not activated the account for this service. Check its payment method and plan, then ask AWS Support.",
  },
  {
    check: "organization",
    words: /service control policy/i,
    fix: () =>
      "A policy of the account's organization forbids this, often outside certain regions. Set AWS_REGION to an allowed one, or ask its administrator.",
  },
  {
    check: "permissions",
    words: /not authorized to perform|AccessDenied/i,
    fix: () =>
      "CDK's execution role may not create this. Run `cdk bootstrap` again, with --cloudformation-execution-policies that allow it.",
  },
  {
    check: "name taken",
    words: /already exists/i,
    fix: () => "Delete that resource if an earlier stack left it, or give another --stage.",
  },
  {
    check: "throttled",
    words: /Rate exceeded|Throttling/i,
    fix: ({ command }) => `AWS limited the rate of requests. Run ${command()}.`,
  },
  {
    check: "quota",
    words: /LimitExceeded|limit exceeded|quota/i,
    fix: () => "Raise that limit in the Service Quotas console, or ask AWS Support to.",
  },
];

/** What CloudFormation says of a resource that failed only because another did. */
const CONSEQUENCE = /Resource (creation|update) cancelled/i;

/** Null if the stack does not exist, or its events may not be read. */
export async function newestEventId(client: CloudFormationClient, StackName: string): Promise<string | null> {
  const events = await client.send(new DescribeStackEventsCommand({ StackName })).catch(() => null);
  return events?.StackEvents?.[0]?.EventId ?? null;
}

/** Names each cause with its fix, and deletes a first stack that rolled back. Empty if CloudFormation never began. */
export async function explainAndCleanUp(
  client: CloudFormationClient,
  deploy: FailedDeploy,
): Promise<Finding[]> {
  const events = await eventsOf(client, deploy).catch(() => []);
  const isOfStack = (event: StackEvent): boolean => event.ResourceType === "AWS::CloudFormation::Stack";
  const causes = events
    .toReversed()
    .filter((event) => event.ResourceStatus?.endsWith("_FAILED") && !isOfStack(event))
    .filter((event) => !CONSEQUENCE.test(event.ResourceStatusReason ?? ""))
    .map((event) => explain(event, deploy));
  // One fix cures all its failures, unless it has to be made for each resource.
  const keyOf = ({ check, detail, fix }: Finding): string | null =>
    check === "name taken" || check === "resource" ? detail : fix;
  const distinct = causes.filter((cause, index) => causes.map(keyOf).indexOf(keyOf(cause)) === index);
  const end = events.find(isOfStack);
  return [...distinct, ...(end ? await cleanUp(client, end, deploy) : [])];
}

/** Newest first. */
async function eventsOf(client: CloudFormationClient, deploy: FailedDeploy): Promise<StackEvent[]> {
  const events: StackEvent[] = [];
  for await (const page of paginateDescribeStackEvents({ client }, { StackName: deploy.stackName })) {
    for (const event of page.StackEvents ?? []) {
      if (event.EventId === deploy.afterEventId) return events;
      events.push(event);
    }
  }
  return events;
}

function explain({ ResourceType, ResourceStatusReason = "" }: StackEvent, deploy: FailedDeploy): Finding {
  const reason = ResourceStatusReason.replace(
    /^Resource handler returned message: "|"? \((Service|RequestToken):.*/gs,
    "",
  );
  const detail = `${ResourceType}: ${causeOf(reason)}.`;
  for (const { check, words, fix } of CAUSES) {
    const match = words.exec(ResourceStatusReason);
    if (match) return failed(check, detail, fix(deploy, match));
  }
  return failed("resource", detail, `Mend that, and run ${deploy.command()}.`);
}

async function cleanUp(
  client: CloudFormationClient,
  { ResourceStatus, StackId }: StackEvent,
  { stackName }: FailedDeploy,
): Promise<Finding[]> {
  const aws = (action: string): string => `\`aws cloudformation ${action} --stack-name ${stackName}\``;
  switch (ResourceStatus) {
    // Only a stack that was never created ends in this state, so it holds no data.
    case "ROLLBACK_COMPLETE":
      try {
        await client.send(new DeleteStackCommand({ StackName: StackId }));
        return [passed("rollback", "The stack and all that it had created are deleted.")];
      } catch (error) {
        const detail = `Its resources are deleted, but not the empty stack (${causeOf(error)}).`;
        return [warned("rollback", detail, `The next deploy replaces it, or run ${aws("delete-stack")}.`)];
      }
    case "ROLLBACK_FAILED":
      return [failed("rollback", "Some resources could not be deleted.", `Run ${aws("delete-stack")}.`)];
    case "UPDATE_ROLLBACK_COMPLETE":
      return [passed("rollback", "The stack is as it was before.")];
    case "UPDATE_ROLLBACK_FAILED":
      return [
        failed(
          "rollback",
          "The stack takes no update until its rollback ends.",
          `Run ${aws("continue-update-rollback")}.`,
        ),
      ];
    default:
      return [];
  }
}
