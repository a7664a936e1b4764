"""A table of text, and its Markdown and LaTeX forms."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from harnet.report.wording import plain

MOST_ROWS = 250
ROWS_ON_A_PAGE = 35
#: What a column of a two-column article holds, and how many floats LaTeX can keep waiting.
COLUMN_CHARACTERS, WAITING_FLOATS = 55, 12
PROSE, PROSE_CHARACTERS = r"p{0.6\linewidth}", 36
SHRINK_TO_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
MARKDOWN = str.maketrans(
    {mark: f"\\{mark}" for mark in "\\`*_[]|#"}
    | {"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "~": "&#126;"}
)
LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    # After a row's end these would be read as its arguments.
    | {mark: f"{{{mark}}}" for mark in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "×": r"$\times$",
        "−": "$-$",
        "µ": r"$\mu$",
        "·": r"$\cdot$",
        "→": r"$\to$",
        "≥": r"$\geq$",
        "≤": r"$\leq$",
        "†": r"\dag{}",
        "–": "--",
        "…": r"\ldots{}",
    }
)


@dataclass(frozen=True)
class Entry:
    """A table's cell. On the page ``shade`` (0 to 1) is the depth of its colour, and ``prose`` wraps."""

    text: str
    shade: float | None = None
    strong: bool = False
    prose: bool = False


Row = Sequence[str | Entry]


@dataclass(frozen=True)
class Table:
    """Unescaped text; each format escapes it.

    Args:
        name: Of its files; empty if it has none.
        context: The data and scheme, with the labels for simulated data and protocols.
        labels: How many leading columns hold names and not numbers.
        folded: Whether the page hides it until it is asked for.
    """

    name: str
    title: str
    context: str
    header: Sequence[str]
    rows: Sequence[Row]
    note: str = ""
    labels: int = 1
    folded: bool = False

    def entries(self, most: int | None = None) -> list[list[Entry]]:
        return [[Entry(cell) if isinstance(cell, str) else cell for cell in row] for row in self.rows[:most]]

    def markdown(self) -> str:
        rule = [":--" if column < self.labels else "--:" for column in range(len(self.header))]
        body = [
            [f"**{as_markdown(cell.text)}**" if cell.strong else as_markdown(cell.text) for cell in row]
            for row in self.entries()
        ]
        grid = "\n".join(f"| {' | '.join(row)} |" for row in [[*map(as_markdown, self.header)], rule, *body])
        heading = f"**{as_markdown(self.title)}** ({as_markdown(self.context)})"
        return "\n\n".join(filter(None, [heading, grid, as_markdown(self.note)])) + "\n"

    def latex(self) -> str:
        """Floats of at most a page each, which span both columns of a two-column article if they are wide."""
        rows = self.entries()
        prose = [any(row[at].prose for row in rows) for at in range(len(self.header))]
        columns = "".join(PROSE if own else "lr"[at >= self.labels] for at, own in enumerate(prose))
        widths = (
            max([len(name), *(len(row[at].text) for row in rows)]) for at, name in enumerate(self.header)
        )
        kind = "table*" if sum(width + 2 for width in widths) > COLUMN_CHARACTERS else "table"
        caption = as_latex(" ".join(filter(None, [f"{self.title} ({self.context}).", self.note])))
        head = [r"\toprule", " & ".join(map(as_latex, self.header)) + r" \\", r"\midrule"]
        body = [
            " & ".join(rf"\textbf{{{as_latex(c.text)}}}" if c.strong else as_latex(c.text) for c in row)
            + r" \\"
            for row in rows
        ]
        longest = max((len(cell.text) for row in rows for cell in row if cell.prose), default=0)
        size = max(1, ROWS_ON_A_PAGE // (1 + longest // PROSE_CHARACTERS))
        lines = [r"% \usepackage{booktabs,graphicx}"]
        if max("".join([caption, *head, *body])) > "\u017f":
            lines.append("% Its non-Latin characters need XeLaTeX or LuaLaTeX, and a font that has them.")
        for part, first in enumerate(range(0, max(len(body), 1), size)):
            lines += [r"\clearpage"] * (part % WAITING_FLOATS == WAITING_FLOATS - 1)
            lines += [rf"\begin{{{kind}}}", r"\centering", *[r"\addtocounter{table}{-1}"] * bool(part)]
            lines += [r"\caption[]{Continued.}" if part else rf"\caption{{{caption}}}", SHRINK_TO_FIT]
            lines += [rf"\begin{{tabular}}{{{columns}}}", *head, *body[first : first + size], r"\bottomrule"]
            lines += [r"\end{tabular}}", rf"\end{{{kind}}}"]
        return "\n".join(lines) + "\n"


def as_markdown(text: str) -> str:
    return plain(text).translate(MARKDOWN)


def as_latex(text: str) -> str:
    return re.sub("-(?=-)", "-\0", plain(text)).translate(LATEX).replace("\0", "{}")
