import type { IncomingMessage, Server } from "node:http";
import * as z from "zod";

/** The port of a server that is listening. */
export function portOf(server: Server): number {
  return z.object({ port: z.number() }).parse(server.address()).port;
}

/** Null for a body over `maxBytes`. The rest is read and dropped, so that the sender still gets its answer. */
export async function readBodyUpTo(request: IncomingMessage, maxBytes: number): Promise<Buffer | null> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= maxBytes) chunks.push(chunk);
  }
  return size > maxBytes ? null : Buffer.concat(chunks);
}

/** Drops the open connections too, since a request that never ends would keep the server open. */
export async function closeServer(server: Server): Promise<void> {
  const closed = new Promise((resolve) => server.close(resolve));
  server.closeAllConnections();
  await closed;
}
