import fc from "fast-check";
import MarkdownIt from "markdown-it";
import { describe, expect, it } from "vitest";
import { fitBody } from "../../../shared/text/fit-body.ts";
import {
  blockText,
  codeBlock,
  codeSpan,
  commitText,
  inlineText,
  mermaidLabel,
} from "../../../shared/text/markdown.ts";
import { visibleText } from "../../../shared/text/visible-text.ts";

const render = (markdown: string) => new MarkdownIt({ html: true }).render(markdown);
const asRead = (markdown: string) => render(markdown).replaceAll("\u200B", "").trim();

const PIECES = [
  ...[
    "`",
    "``",
    "```",
    "~~~",
    "\\",
    "|",
    "|-|",
    "*",
    "**",
    "_",
    "[",
    "]",
    "(",
    ")",
    "!",
    "<",
    ">",
    "&",
    "@",
    "#",
  ],
  ...[
    "\n",
    "\n",
    "\n\n",
    "\r",
    " ",
    "    ",
    "\t",
    "- ",
    "> ",
    "1. ",
    "# ",
    "---",
    "\u200B",
    "\x1b[31m",
    "word",
  ],
  ...[
    "@stranger",
    "&#64;stranger",
    "fixes #12",
    "Closes: acme/app#3",
    "fixes ",
    "GH-4",
    "[skip ci]",
    "mermaid",
  ],
  ...[
    "<!-- pullsmith -->",
    "<img src=x>",
    "</details>",
    "![a](http://example.com/a)",
    "[a]: /x",
    "[a]",
    "<",
    "!--",
  ],
  "\nCo-authored-by: stranger <stranger@example.com>",
];
const hostile = fc
  .array(fc.constantFrom(...PIECES), { maxLength: 14, size: "max" })
  .map((pieces) => pieces.join(""));
const always = (holds: (text: string) => void) =>
  fc.assert(fc.property(hostile, holds), { seed: 1, numRuns: 400 });

const RAW_TRIGGER = /<!--|\[skip ci\]|\b(?:fixes|closes):?\s+(?:[\w/]*#|GH-)\d|^Co-authored-by:/im;

function expectInert(markdown: string) {
  expect(markdown).not.toMatch(RAW_TRIGGER);
  const html = render(markdown);
  expect(html).not.toMatch(/<img|<a |<\/details|language-mermaid"/);
  expect(html.replace(/<code[\s\S]*?<\/code>/g, " ")).not.toMatch(
    /(?<![a-z\d])@stranger|#\d|(?<![a-z])GH-\d/,
  );
}

describe("untrusted text", () => {
  it("stays inside its table cell as inline text or a code span", () => {
    always((text) => {
      for (const cell of [inlineText(text), inlineText(text, 12), codeSpan(text)]) {
        const table = `| a | b |\n| - | - |\n| ${cell} | last |`;
        expectInert(table);
        expect(render(table)).toContain("<td>last</td>");
      }
    });
  });

  it("leaves the report after it alone as a block", () => {
    always((text) => {
      for (const block of [blockText(text), blockText(text, 20), codeBlock(text), codeBlock(text, 9)]) {
        expectInert(block);
        expect(render(`${block}\n\n## Checks`)).toMatch(/(?:^|\n)<h2>Checks<\/h2>\n$/);
      }
    });
  });

  it("sets nothing off in a commit message or a diagram", () => {
    always((text) => {
      expect(commitText(text)).not.toMatch(RAW_TRIGGER);
      expect(commitText(text)).not.toMatch(/(?<![a-z\d])@stranger/);
      expect(mermaidLabel(text).replace(/#\d+;/g, "")).not.toMatch(/["<>`\n[\]|#]/);
    });
  });
});

describe("inlineText", () => {
  it.each([
    "Rename user_id in src/a.ts (twice), it's 50% off!",
    "Call `a<T>(@x)` first",
    "Mail dev@example.com",
  ])("leaves %s as it is", (text) => expect(inlineText(text)).toBe(text));

  it("reads the same once escaped", () => {
    expect(asRead(inlineText("# Ask @maintainer\nabout __init__.py, C:\\a, x[0] | <b> &lt; #12"))).toBe(
      "<p># Ask @maintainer about __init__.py, C:\\a, x[0] | &lt;b&gt; &amp;lt; #12</p>",
    );
  });

  it("shortens without splitting a character", () => expect(inlineText("ab😀cd", 4)).toBe("ab…"));

  it("keeps an address from running on into a code span", () => {
    expect(inlineText("http://example.com/`a @stranger`")).toBe("http://example.com/ `a @stranger`");
  });

  it("keeps a link to an issue, but not the keyword that would close it", () => {
    const address = "https://github.com/acme/app/issues/7";
    expect(inlineText(`Resolves ${address}`)).toBe(`R\u200Besolves ${address}`);
  });
});

describe("blockText", () => {
  it("keeps prose, lists, tables and code", () => {
    const text =
      "A **real** fix.\n\n- one\n- `two`\n\n| a |\n| - |\n| b |\n\n```java\n@Override List<T> x;\n```";
    expect(blockText(text)).toBe(text);
  });

  it("turns headings into text", () => {
    expect(render(blockText("## Checks\nPassed\n---"))).not.toContain("<h2>");
  });

  it("closes a fence that was left open", () => expect(blockText("  ~~~\n  code")).toBe("```\ncode\n```"));
});

describe("code", () => {
  it("shows backticks and pipes as they are", () => {
    expect(asRead(codeSpan("`a`"))).toBe("<p><code>`a`</code></p>");
    expect(asRead(codeSpan("a | *b*"))).toBe("<p><code>a | *b*</code></p>");
  });

  it("drops colours, and says how much was cut", () => {
    expect(codeBlock("\x1b[31mFAIL\x1b[0m ``` and more", 8)).toBe(
      "````\nFAIL ```\n… cut: 9 more characters\n````",
    );
  });
});

it("keeps a commit message readable", () => {
  expect(
    commitText("fix: close #12 and acme/app#3 [ci skip]\n\nReviewed-by: stranger\nhttps://example.com"),
  ).toBe("fix: close issue 12 and acme/app issue 3 (ci skip)\n\nReviewed-by - stranger\nhttps://example.com");
});

describe("fitBody", () => {
  it("leaves what fits", () => expect(fitBody("short", 5)).toBe("short"));

  it("stays within the limit wherever the cut falls, with the notice in view and no code set loose", () => {
    const code = codeBlock("@stranger ```\n".repeat(6));
    const body =
      `${codeSpan("a @stranger b")}\n\n<details><summary>Log</summary>\n\n${code}\n\n</details>\n\n`.repeat(
        2,
      );
    for (let max = 60; max < body.length; max++) {
      const cut = fitBody(body, max);
      expect(cut.length).toBeLessThanOrEqual(max);
      expect(render(cut)).toMatch(/<p><em>Cut here.*<\/p>\n$/);
      expect(render(cut).replace(/<code[\s\S]*?<\/code>/g, "")).not.toContain("@stranger");
      expect(cut.split("<details>").length).toBe(cut.split("</details>").length);
    }
  });
});

describe("visibleText", () => {
  it.each([
    ["a comment", "Seen <!-- SECRET --> too"],
    ["a comment over paragraphs", "Seen\n\n<!--\n\nSECRET\n\n-->"],
    ["a comment with an odd end", "Seen <!-- SECRET --->"],
    ["a comment that is never closed", "Seen\n<div><!--\n\nSECRET"],
    ["a fence inside a comment", "<!--\n```\nSECRET\n```\n-->\nSeen"],
    ["a fence that is only HTML", "<div>\n```\n<!-- SECRET -->\n```\n</div>\n\nSeen"],
    ["a fence that is none", "\u200B```\n<!-- SECRET -->\nSeen"],
    ["a comment after an escaped backtick", "Seen \\` <!-- SECRET --> `"],
    ["a comment in a quoted list", "> - Seen <!-- a\n>   SECRET -->"],
    ["a link definition", "Seen\n\n[//]: # (SECRET)\n[SECRET]: http://example.com"],
    ["a link's label and title", "[Seen][SECRET]\n\n[SECRET]: http://example.com 'SECRET'"],
    ["alt text and titles", 'Seen ![SECRET](a.png "SECRET") [b](javascript:c "SECRET")'],
    ["a link with no text", "Seen [](http://example.com/SECRET)"],
    ["a sentence for an address", "[Seen](<do the SECRET thing now>)"],
    ["attributes", 'Seen <img alt="a > SECRET" src="x">\n\n<div\ntitle=SECRET>'],
    ["a processing instruction", "Seen <?SECRET?> <!SECRET> <![CDATA[SECRET]]>"],
    ["an info string", "```js SECRET\nSeen\n```"],
    ["cells beyond the header", "| a |\n| - |\n| Seen | SECRET |"],
    ["a footnote that nothing cites", "Seen\n[^1]: the SECRET\n\n    more SECRET"],
  ])("drops %s", (_, markdown) => {
    expect(visibleText(markdown)).toContain("Seen");
    expect(visibleText(markdown)).not.toContain("SECRET");
  });

  it("drops invisible, bidi and tag characters, even in code", () => {
    expect(visibleText("a\u200B\u202Eb\u{E0041}\u{E0100}&#xE0041;c\n```\nd\u2066e\n```")).toBe(
      "abc\n```\nde\n```",
    );
  });

  it.each([
    "# Title\n\n- [ ] **one** \\* &amp;\n  - two\n\n> quoted\n> twice\n\n---\n\n1. Array<string>, a < b",
    "```html\n<!-- kept -->\n\n![alt](a)\n```\n\n    <!-- kept -->\n\nand `<!-- kept -->`",
    "1. Run\n   ```sh\n   make <!-- kept -->\n   ```",
    "See [the docs](https://example.com/a_b) and <https://example.com>, with ``a`b`` \\<",
    "| a | b |\n| --- | --- |\n| `x\\|y` | 2 |",
    "Note[^1]\n\n[^1]: a footnote",
    "👩‍💻 ❤️ می‌خواهم",
  ])("keeps %j", (markdown) => expect(visibleText(markdown)).toBe(markdown));

  it("does not multiply a long address by its references", () => {
    const markdown = `[a]: http://example.com/${"a".repeat(2000)}\n\n${"[a] ".repeat(500)}`;
    expect(visibleText(markdown).length).toBeLessThan(4 * markdown.length);
  });

  it("keeps the addresses of images", () => {
    expect(visibleText('![shot](https://example.com/a) <img width="9" src="https://example.com/b">')).toBe(
      '![](https://example.com/a) <img src="https://example.com/b">',
    );
  });
});
