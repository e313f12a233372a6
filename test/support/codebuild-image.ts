// A stand-in for a container of CodeBuild's standard:8.0 image, after its Dockerfile and runtimes.yml in
// aws/aws-codebuild-docker-images. The programs are this machine's, laid out as the image has them.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, expect } from "vitest";
import { LOCAL_STAGE } from "../../local/host/state-dir.ts";
import { createCodeBuildService } from "../../local/sandbox/codebuild.ts";
import { mountArguments } from "../../local/sandbox/mounts.ts";
import { resourceName } from "../../shared/aws/names.ts";
import { sandboxBuildspec } from "../../shared/sandbox/buildspec.ts";
import { writeFiles } from "./temp-dir.ts";
import { useWorld } from "./world.ts";

/** The versions that the image ships. Any other needs a download. */
const RUNTIMES = { nodejs: [22, 24], golang: [1.24, 1.25, 1.26], rust: [1.93] };
const VARIABLES = {
  HOME: "/root",
  PATH: "/root/.goenv/shims:/go/bin:/root/.rbenv/shims:/root/.cargo/bin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
  LC_CTYPE: "C.UTF-8",
  GOPATH: "/go",
  GOENV_DISABLE_GOPATH: "1",
};
/** Some of the capabilities that Docker gives root by default. */
const CAPABILITIES = ["CHOWN", "DAC_OVERRIDE", "FOWNER", "KILL", "SETGID", "SETUID"];

/** As goenv and rbenv do, it refuses to run if the nearest version file names a release that it lacks. */
const shim = (language, root) => `#!/bin/bash
dir=$PWD
while [ -n "$dir" ] && [ ! -e "$dir/.${language}-version" ]; do dir=\${dir%/*}; done
[ -n "$dir" ] && wanted=$(cat "$dir/.${language}-version") || wanted=$(cat ${root}/version)
version=$(ls ${root}/versions | grep -E "^$wanted(\\.[0-9]+)?$") || { echo "version '$wanted' is not installed" >&2; exit 1; }
${language === "go" ? '[ "$GOENV_DISABLE_GOPATH" = 1 ] || export GOPATH=$HOME/go/$version' : ""}
exec ${root}/versions/$version/bin/\${0##*/} "$@"
`;

/** The image has no database. This installs Debian's, which the machine has, where the real one would put it. */
const APT_GET = `#!/bin/bash
case "$*" in
  *update*) ;;
  *install*-y*postgresql*) cp -r /opt/packages/postgresql/. /usr/lib/postgresql ;;
  *) echo "E: Unable to locate package" >&2; exit 100 ;;
esac
`;

const output = (command) => execFileSync("sh", ["-c", command], { encoding: "utf8", cwd: "/" }).trim();

/** The image's /root and /usr/local, in `folder`. Returns the mounts that fill in the toolchains. */
function layOut(folder) {
  const go = /go(\d[\d.]*)/.exec(output("go version"))[1];
  expect(Number(go.split(".")[1]), "put Go 1.23 or later on PATH, as .ci/run does").toBeGreaterThanOrEqual(
    23,
  );
  const ruby = output("ruby -e 'print RUBY_VERSION'");
  const rust = output(`rustc -vV | sed -n 's/^release: //p; s/^host: //p' | tac | paste -sd-`);
  const rustup = output("command -v rustup || true");
  const rustBin = (name) => ({ link: rustup ? "rustup" : `/root/.rustup/toolchains/${rust}/bin/${name}` });
  writeFiles(folder, {
    "root/.goenv/version": go,
    "root/.goenv/shims/go": shim("go", "/root/.goenv"),
    "root/.goenv/shims/gofmt": shim("go", "/root/.goenv"),
    "root/.rbenv/version": ruby,
    "root/.rbenv/shims/ruby": shim("ruby", "/root/.rbenv"),
    [`root/.rbenv/versions/${ruby}/bin/ruby`]: { link: output("ruby -e 'print RbConfig.ruby'") },
    "root/.rustup/settings.toml": `version = "12"\ndefault_toolchain = "${rust}"\n`,
    ...Object.fromEntries(
      ["cargo", "rustc", "rustdoc"].map((name) => [`root/.cargo/bin/${name}`, rustBin(name)]),
    ),
    "local/bin/node": { link: "/opt/node/bin/node" },
    "local/bin/npm": { link: "/opt/node/bin/npm" },
    "local/bin/apt-get": APT_GET,
  });
  return [
    ["--bind", join(folder, "root"), "/root"],
    ["--bind", join(folder, "local"), "/usr/local"],
    ["--ro-bind", dirname(dirname(realpathSync(process.execPath))), "/opt/node"],
    ["--ro-bind", output("go env GOROOT"), `/root/.goenv/versions/${go}`],
    ["--ro-bind", output("rustc --print sysroot"), `/root/.rustup/toolchains/${rust}`],
    rustup ? ["--ro-bind", realpathSync(rustup), "/root/.cargo/bin/rustup"] : [],
    ["--ro-bind", "/usr/lib/postgresql", "/opt/packages/postgresql"],
    ["--tmpfs", "/usr/lib/postgresql"],
    ["--dir", "/var/lib/dpkg"],
  ].flat();
}

/** Runs the deployed buildspec's commands as root, with no jail inside the container. */
function startContainer({ env }) {
  const { phases } = sandboxBuildspec();
  for (const [runtime, version] of Object.entries(phases.install["runtime-versions"]))
    expect(RUNTIMES[runtime]).toContain(version);
  const folder = mkdtempSync(join(tmpdir(), "pullsmith-image-"));
  const args = [
    ...["--unshare-pid", "--unshare-ipc", "--die-with-parent", "--cap-drop", "ALL"],
    ...(process.getuid() === 0
      ? CAPABILITIES.flatMap((name) => ["--cap-add", `CAP_${name}`])
      : ["--unshare-user", "--uid", "0", "--gid", "0"]),
    ...["--proc", "/proc", "--dev", "/dev", "--perms", "1777", "--tmpfs", "/tmp", "--chdir", "/tmp"],
    ...["/etc", "/opt", "/opt/packages"].flatMap((path) => ["--perms", "755", "--dir", path]),
    ...mountArguments({ HOME: folder }, []),
    ...layOut(folder),
  ];
  const script = [...phases.install.commands, ...phases.build.commands].join("\n");
  const container = spawn("bwrap", [...args, "/bin/sh", "-ec", script], {
    env: { ...env, ...VARIABLES },
    stdio: ["ignore", "ignore", "pipe"],
  });
  const ended = Promise.all([once(container, "close"), container.stderr.toArray()]).then(([[code], said]) => {
    rmSync(folder, { recursive: true, force: true });
    return {
      status: code === null ? "STOPPED" : code === 0 ? "SUCCEEDED" : "FAILED",
      message: said.join(""),
    };
  });
  return { ended, removed: ended, stop: () => container.kill("SIGKILL") };
}

/** A world whose sandboxes are such containers. They share the machine's network. */
export function useImageWorld() {
  const workDir = mkdtempSync(join(tmpdir(), "pullsmith-builds-"));
  const project = resourceName(LOCAL_STAGE, "sandbox");
  const builds = createCodeBuildService({ workDir, project, isolate: false, env: {}, start: startContainer });
  afterAll(async () => {
    await builds.close();
    rmSync(workDir, { recursive: true });
  });
  return useWorld({ cloud: { services: { codebuild: builds.service } } });
}
