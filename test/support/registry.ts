import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";
import { tempDir, writeFiles } from "./temp-dir.ts";

const PACKAGE = { name: "@acme/floor", version: "1.0.0" };

/** An npm registry on loopback with one package, and the files of a project that needs it. With `token`, it demands that. */
export async function startRegistry(token?: string) {
  const folder = writeFiles(tempDir("package"), {
    "package/package.json": JSON.stringify(PACKAGE),
    "package/index.js": "module.exports = Math.floor;\n",
  });
  const tarball = execFileSync("tar", ["-czf", "-", "-C", folder, "package"]);
  const integrity = `sha512-${createHash("sha512").update(tarball).digest("base64")}`;
  const requests = [];
  const server = createServer(({ url, headers }, response) => {
    const isAllowed = !token || headers.authorization === `Bearer ${token}`;
    requests.push({ url, isAllowed });
    if (!isAllowed) response.writeHead(401).end('{"error":"authentication required"}');
    else if (url === "/floor.tgz") response.end(tarball);
    else if (decodeURIComponent(url) !== `/${PACKAGE.name}`) response.writeHead(404).end("{}");
    else {
      const versions = { "1.0.0": { ...PACKAGE, dist: { tarball: resolved, integrity } } };
      response.writeHead(200, { "content-type": "application/json" });
      response.end(JSON.stringify({ name: PACKAGE.name, "dist-tags": { latest: "1.0.0" }, versions }));
    }
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  const host = `127.0.0.1:${server.address().port}`;
  const resolved = `http://${host}/floor.tgz`;

  const dependencies = { [PACKAGE.name]: "1.0.0" };
  const locked = { [`node_modules/${PACKAGE.name}`]: { version: "1.0.0", resolved, integrity } };
  const login = token ? `//${host}/:_authToken=\${NPM_TOKEN}\n` : "";
  const files = {
    ".npmrc": `registry=http://${host}/\n@acme:registry=http://${host}/\naudit=false\nfund=false\n${login}`,
    "package.json": JSON.stringify({ description: "Old", scripts: { test: "node --test" }, dependencies }),
    "package-lock.json": JSON.stringify({
      lockfileVersion: 3,
      packages: { "": { dependencies }, ...locked },
    }),
    "floor.test.js":
      'require("node:test")("rounds down", () => require("node:assert").equal(require("@acme/floor")(1.5), 1));',
  };
  return { files, requests };
}
