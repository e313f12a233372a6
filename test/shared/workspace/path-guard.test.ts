import { expect, it } from "vitest";
import { createPathGuard } from "../../../shared/workspace/path-guard.ts";

const guard = createPathGuard([
  "migrations/**",
  "vendor",
  "/infra/",
  "*.lock",
  "app/(admin)/[id]",
  "!src",
  "",
]);

it.each([
  ["../x", /outside/],
  ["a/../../x", /outside/],
  ["a\\..\\..\\x", /outside/],
  ["/etc/hosts", /outside/],
  ["C:\\x", /outside/],
  ["a\0b", /control/],
  ["a/".repeat(600), /at most/],
  [".git/config", /\.git/],
  ["lib/.GIT/hooks/x", /\.git/],
  [".git. /config", /\.git/],
  ["GIT~1/config", /\.git/],
  [".g\u200cit/config", /\.git/],
  [".git::$INDEX_ALLOCATION/config", /\.git/],
  ["a\\.git\\config", /\.git/],
  [".env", /secrets/],
  ["api/.ENV.production", /secrets/],
  ["deploy/prod.env", /secrets/],
  ["keys/id_ed25519", /private key/],
  ["certs/server.pem", /private key/],
  ["tls.key", /private key/],
])("keeps %j from being read or written", (path, reason) => {
  expect(guard.refuseRead(path)).toMatch(reason);
  expect(guard.refuseWrite(path)).toMatch(reason);
});

it.each([
  [".github/workflows/ci.yml", /workflow/],
  ["./src/../.GitHub//Workflows/ci.yml", /workflow/],
  [".github/pullsmith.yml", /own config/],
  ["docs/CODEOWNERS", /CODEOWNERS/],
  ["migrations/.hidden/1.sql", /"migrations\/\*\*"/],
  ["Migrations/1.sql", /protected/],
  ["lib/vendor/a/b.js", /"vendor"/],
  ["infra/main.tf", /protected/],
  ["web/yarn.lock", /protected/],
  ["app/(admin)/[id]/page.tsx", /protected/],
  ["", /names no file/],
  ["n".repeat(256), /shorter/],
])("lets %j be read but not written", (path, reason) => {
  expect(guard.refuseRead(path)).toBeNull();
  expect(guard.refuseWrite(path)).toMatch(reason);
});

it.each([
  ".gitignore",
  ".github/dependabot.yml",
  ".env.example",
  ".env.local.sample",
  "example.env",
  "src/env.ts",
  ".envrc",
  "id_rsa.pub",
  "cacert.pem",
  "vendored/a.js",
  "src/infra/a.ts",
  "src/codeowners.ts",
  "..dots/a..b",
  "日本語/a b.txt",
])("allows %j", (path) => {
  expect(guard.refuseWrite(path)).toBeNull();
});

it.each([
  ["app/(admin)/*.{ts,tsx}", "app/(admin)/page.tsx", "app/(admin)/style.css"],
  ["app/[...slug]/*.tsx", "app/[...slug]/page.tsx", "app/shop/page.tsx"],
  ["(admin)", "app/(admin)/page.tsx", "app/(shop)/page.tsx"],
  ["**/(admin)/**", "web/app/(Admin)/page.tsx", "web/app/page.tsx"],
  ["{{name}}/**", "{{name}}/setup.py", "setup.py"],
  ["db/v[0-9].sql", "db/v1.sql", "db/vx.sql"],
  ["src/@(a|b).ts", "src/b.ts", "src/c.ts"],
])("reads %j as covering %j and not %j", (pattern, covered, free) => {
  const { refuseWrite } = createPathGuard([pattern]);
  expect(refuseWrite(covered)).toMatch(/protected/);
  expect(refuseWrite(free)).toBeNull();
});
