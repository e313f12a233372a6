const MODIFIERS =
  "(?:(?:export|default|declare|pub(?:\\([\\w: ]{1,40}\\))?|public|private|protected|internal|static|final|abstract|sealed|open|data|partial|override|async|unsafe|inline|suspend|readonly|typedef|local|const|c?p?def) ){0,5}";
const KEYWORD =
  "(?:def|defp|defmodule|class|function\\*?|func|fun|fn|sub|interface|trait|struct|enum|union|type|record|object|protocol|module|macro_rules!)";
const NAME = "([A-Za-z_$][\\w$]{0,80})";

/** Never gives a space back, which would only try every form again in vain. */
const indent = (most: number): string => `[ \\t]{0,${most}}(?![ \\t])`;

const FORMS = [
  // After a keyword, and perhaps a Go receiver or a Ruby "self.".
  `${indent(24)}${MODIFIERS}${KEYWORD} (?:\\([^)\\n]{1,80}\\) |self\\.)?(?:\\w{1,40}::){0,4}${NAME}`,
  // A constant or variable at the top level.
  `(?:(?:export|pub) )?(?:(?:const|let|var|val|static) ${NAME} ?[:=]|#define ${NAME}|([A-Z][A-Z\\d_]{2,80}) = )`,
  // A function assigned to a name or a property.
  `${indent(24)}(?:(?:const|let|var) )?(?:[\\w$]{1,40}\\.){0,3}${NAME}(?: =|:) (?:async )?(?:function\\b|\\([^()\\n]{0,120}\\) =>)`,
  // A method or C function, which has no keyword: types, a name, parameters and a brace.
  `${indent(12)}(?!(?:if|else|for|while|switch|catch|return|new|await|match|try|throw|go|defer|func|function)\\b)(?:[\\w<>\\[\\],.?*&:]{1,60} ){0,6}[*&]?(?:\\w{1,40}::)?${NAME}\\([^()\\n;]{0,200}(?:\\)(?:(?::| throws| const)[^\\n;{]{0,80})?\\s{0,16}\\{|$(?<=^[ \\t]{0,12}(?:public|private|protected) .{0,300}))`,
];
// A line break is found much faster than `^`.
const DEFINITION = new RegExp(`[\\n\\r](?:${FORMS.join("|")})`, "gm");

/**
 * The names that source text defines, in order. Patterns stand in for a parser: they cover most languages
 * at once and read a large repository in a fraction of a second, and a ranking can bear their mistakes.
 */
export function definitionsIn(text: string): string[] {
  const lines = `\n${text}`;
  const names: string[] = [];
  for (let match = DEFINITION.exec(lines); match; match = DEFINITION.exec(lines)) {
    names.push(match.findLast(Boolean) ?? "");
  }
  return names;
}
