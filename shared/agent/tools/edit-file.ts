import * as z from "zod";
import type { Overlay } from "../../workspace/overlay.ts";
import type { PathGuard } from "../../workspace/path-guard.ts";
import { replaceText } from "../../workspace/replace-text.ts";
import { splitLines } from "../../workspace/text-file.ts";
import { defineTool, type Tool, ToolRefusal } from "../tool.ts";
import { explainAmbiguous, explainMissing } from "./edit-hints.ts";
import { excerpt, visibleLines } from "./excerpts.ts";
import { allowedPath, existingText, pathArgument } from "./file-access.ts";
import { saveText } from "./save-text.ts";

const editFileSchema = z.object({
  path: pathArgument,
  old_text: z.string().describe("Copied from the file, without line numbers. Not empty."),
  new_text: z.string().describe("Written in its place, literally and in full. Empty deletes old_text."),
});

export function editFileTool(overlay: Overlay, guard: PathGuard): Tool {
  return defineTool({
    name: "edit_file",
    description:
      "Replace one piece of text in an existing file. old_text must match exactly one place, so include " +
      "enough of the lines around it. The file keeps its encoding, line endings and mode.",
    schema: editFileSchema,
    async run({ path: given, old_text: oldText, new_text: newText }) {
      const path = allowedPath(overlay, guard, given, "write");
      if (oldText === "") {
        throw new ToolRefusal(
          "Nothing changed: old_text is empty. To insert text, put a neighbouring line in old_text and repeat " +
            "it in new_text. To create a file or fill an empty one, use write_file.",
        );
      }
      const file = existingText(overlay, path, "It cannot be edited, only moved or deleted.");
      const result = replaceText(file.text, { oldText, newText });
      if (result.kind === "missing") throw new ToolRefusal(explainMissing(path, file.text, oldText, newText));
      if (result.kind === "ambiguous") {
        throw new ToolRefusal(explainAmbiguous(path, file.text, result.lines, oldText));
      }
      const { text, line, tolerance } = result;
      if (text === file.text) return { ok: true, text: `Nothing changed: ${path} already reads that way.` };

      const warning = await saveText(overlay, {
        path,
        mode: file.mode,
        before: file.text,
        after: { ...file, text },
      });
      const adjusted =
        tolerance === "indentation"
          ? " old_text was indented differently from the file, so new_text was moved to fit:\n" +
            excerpt(visibleLines(text), line - 1, line + splitLines(newText).length)
          : "";
      return { ok: true, text: `Edited ${path} at line ${line}.${adjusted}${warning}` };
    },
  });
}
