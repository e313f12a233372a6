import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";
import * as z from "zod";
import { messageOf } from "../../../shared/errors.ts";
import { readBodyUpTo } from "../../http-server.ts";
import { found, Refusal } from "../refusal.ts";
import type { Site } from "../site.ts";
import { authenticate } from "./auth.ts";
import { createRateLimiter } from "./rate-limits.ts";
import type { Reply, Route } from "./route.ts";
import { createRouter, decodeParam } from "./router.ts";
import type { Fault, Interceptor, RecordedRequest, SeenRequest } from "./traffic.ts";

/** A blob of 100 MB, GitHub's most, in base64. */
const MAX_BODY_BYTES = 140_000_000;
const mutationSchema = z.object({ query: z.string().regex(/^\s*mutation\b/) });

export interface Traffic {
  readonly requests: RecordedRequest[];
  readonly interceptors: Set<Interceptor>;
}

export function createListener(site: Site, routes: readonly Route[], traffic: Traffic): RequestListener {
  const findRoute = createRouter(site, routes);
  const admit = createRateLimiter(site.options.rateLimits ?? {}, site.now);
  const { recordBodies } = site.options;

  async function faultFor(seen: SeenRequest): Promise<Fault | undefined> {
    for (const hook of traffic.interceptors) {
      const fault = await hook(seen);
      if (fault) return fault;
    }
    return undefined;
  }

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { method = "GET", url: path = "/", headers } = request;
    const url = new URL(site.url + path);
    const match = findRoute(method, url.pathname);
    const body = await readBody(request);
    const route = match?.route.name ?? null;
    const write =
      (method !== "GET" && Boolean(route?.includes(" /repos/"))) || mutationSchema.safeParse(body).success;
    const record: RecordedRequest = { method, path, route, write, status: 0, ...(recordBodies && { body }) };
    traffic.requests.push(record);

    let fault: Fault | undefined;
    async function decide(): Promise<Reply> {
      const { route, params } = found(match);
      if (!headers["user-agent"])
        throw new Refusal(403, "Please make sure your request has a User-Agent header");
      const caller = authenticate(site, headers.authorization, route.access);
      if (caller.kind === "installation") {
        const admission = admit(caller.token.installationId, write);
        response.once("close", admission.release).setHeaders(new Map(Object.entries(admission.headers)));
      }
      fault = await faultFor({ ...record, body });
      if (fault === "disconnect") return { status: 0 };
      if (typeof fault === "object") return { ...fault, json: fault.body ?? { message: "Injected fault" } };
      return route.handle({
        site,
        caller,
        url,
        body,
        accept: headers.accept ?? "",
        param: (name) => decodeParam(params[name] ?? ""),
        query: (name) => url.searchParams.get(name) ?? undefined,
      });
    }

    const reply = await decide().catch(errorReply);
    Object.assign(
      record,
      { status: reply.status },
      fault && { intercepted: true },
      recordBodies && { response: reply.json },
    );
    if (typeof fault === "string") response.destroy();
    else await send(site, response, reply);
  }

  return (request, response) => {
    serve(request, response).catch(async (error: unknown) => {
      if (response.headersSent) response.destroy();
      else await send(site, response, errorReply(error));
    });
  };
}

async function readBody(request: IncomingMessage): Promise<unknown> {
  const bytes = await readBodyUpTo(request, MAX_BODY_BYTES);
  if (!bytes) throw new Refusal(413, "Request body is too large");
  const text = bytes.toString();
  if (request.headers["content-type"]?.includes("x-www-form-urlencoded"))
    return Object.fromEntries(new URLSearchParams(text));
  try {
    return text ? JSON.parse(text) : undefined;
  } catch {
    throw new Refusal(400, "Problems parsing JSON");
  }
}

function errorReply(error: unknown): Reply {
  const { status, message, errors, headers } =
    error instanceof Refusal ? error : new Refusal(500, messageOf(error));
  const json = { message, errors, documentation_url: "https://docs.github.com/rest", status: String(status) };
  return { status, headers, json };
}

async function send(
  site: Site,
  response: ServerResponse,
  { status, headers, json, bytes }: Reply,
): Promise<void> {
  response.writeHead(status, {
    date: new Date(site.now()).toUTCString(),
    ...(json !== undefined && { "content-type": "application/json; charset=utf-8" }),
    ...headers,
  });
  if (bytes && !Buffer.isBuffer(bytes)) await pipeline(bytes, response);
  else response.end(bytes ?? JSON.stringify(json));
}
