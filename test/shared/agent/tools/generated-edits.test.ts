import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { fileAt } from "../../../../shared/workspace/changes.ts";
import type { FileContent } from "../../../../shared/workspace/file-view.ts";
import { toolCallsFor } from "../../../support/commit-replay.ts";
import { symlink, toolbox } from "./toolbox.ts";

describe("generated files in every form", () => {
  const options = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 300) };
  const encoders: Record<string, (text: string) => Buffer> = {
    utf8: (text) => Buffer.from(text),
    bom: (text) => Buffer.from(`\ufeff${text}`),
    utf16le: (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
    utf16be: (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
    unmarked: (text) => Buffer.from(`head\r\n${text}`, "utf16le"),
    latin1: (text) => Buffer.from(`é\r\n${text}`, "latin1"),
  };
  const words = fc.constantFrom("", "a", "a", "  b ", "\t}", "café", "$& \\1 $'", "x\ry");
  const line = fc.record({ text: words, crlf: fc.boolean() });
  const lines = fc.array(line, { maxLength: 12 });
  const form = fc.record({
    encoding: fc.constantFrom(...Object.keys(encoders)),
    endings: fc.constantFrom("lf", "crlf", "mixed"),
    final: fc.boolean(),
    mode: fc.constantFrom("100644", "100755"),
  });
  type Value<T> = T extends fc.Arbitrary<infer V> ? V : never;

  function render(content: Value<typeof lines>, { encoding, endings, final, mode }: Value<typeof form>) {
    const text = content
      .map(({ text, crlf }) => text + (endings === "crlf" || (endings === "mixed" && crlf) ? "\r\n" : "\n"))
      .join("");
    return { mode, content: encoders[encoding]?.(final ? text : text.replace(/\r?\n$/, "")) } as FileContent;
  }

  it("change only where a model's plain-text edit or rewrite says", async () => {
    const style = fc.constantFrom("edit", "unindented edit", "rewrite");
    const property = fc.asyncProperty(
      form,
      lines,
      lines,
      line,
      style,
      async (shape, above, below, target, how) => {
        const marks = [
          { text: "  open", crlf: !target.crlf },
          { text: "  close", crlf: true },
        ] as const;
        const around = (text: string) => [...above, marks[0], { ...target, text }, marks[1], ...below];
        const { overlay, call } = toolbox({ f: render(around("  old"), shape) });
        const indent = how === "edit" ? "  " : "";
        const quote = (text: string) => ["open", text, "close"].map((word) => indent + word).join("\n");
        if (how === "rewrite") {
          const shown = (await call("read_file", { path: "f" })).text.split("\n").slice(1);
          const content = shown
            .map((row) => row.replace(/^\d+\t/, "").replace("old", () => "né $&"))
            .join("\n");
          const ended = shape.final || below.at(-1)?.text === "";
          await call("write_file", { path: "f", content: ended ? `${content}\n` : content });
        } else await call("edit_file", { path: "f", old_text: quote("old"), new_text: quote("né $&") });
        expect(fileAt(overlay, "f")).toEqual(render(around("  né $&"), shape));
      },
    );
    await fc.assert(property, options);
  });

  it("reach the exact bytes and mode of any commit that the protocol can express", async () => {
    const change = fc.tuple(form, fc.option(form, { freq: 2 }), lines, lines, lines, lines);
    const property = fc.asyncProperty(change, async ([shape, other, head, tail, removed, added]) => {
      const newShape = other ? { ...other, encoding: other.final ? "utf8" : shape.encoding } : shape;
      const before = render([...head, ...removed, ...tail], shape);
      const after = render([...head, ...added, ...tail, ...added], newShape);
      const { overlay, call } = toolbox({ f: before, "old/link": symlink("f"), gone: "x" });
      const calls = toolCallsFor([
        { path: "f", before, after },
        { path: "old/link", before: symlink("f"), after: null },
        { path: "old", before: null, after: symlink("f") },
        { path: "gone", before: { mode: "100644", content: Buffer.from("x") }, after: null },
      ]);
      for (const { name, args } of calls ?? []) expect(await call(name, args)).toMatchObject({ ok: true });
      expect(overlay.paths().map((path) => [path, fileAt(overlay, path)])).toEqual([
        ["f", after],
        ["old", symlink("f")],
      ]);
    });
    await fc.assert(property, options);
  });
});
