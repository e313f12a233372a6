import { SSMClient } from "@aws-sdk/client-ssm";
import * as z from "zod";
import { clientConfig } from "../../shared/aws/clients.ts";
import { readDeploymentRecord } from "../../shared/aws/deployment-record.ts";
import { type Deployment, readDeployment } from "../../shared/aws/environment.ts";
import { InputError, messageOf } from "../../shared/errors.ts";

const unreachableSchema = z.object({ code: z.enum(["ENOTFOUND", "EAI_AGAIN", "ECONNREFUSED", "ETIMEDOUT"]) });

/** Reads a stage's description with the operator's own credentials, in the region of their profile. */
export async function findStack(stage: string): Promise<Deployment> {
  const ssm = new SSMClient({ ...clientConfig({ region: "" }), region: undefined });
  await ssm.config.region().catch(() => {
    throw new InputError("No AWS region is set. Set AWS_REGION, or AWS_PROFILE to a profile that has one.");
  });
  const { env } = await readDeploymentRecord(ssm, stage).catch((error: unknown) => {
    if (!unreachableSchema.safeParse(error).success) throw error;
    throw new Error(`AWS cannot be reached (${messageOf(error)}). Check the network and the region's name.`);
  });
  return readDeployment(env);
}
