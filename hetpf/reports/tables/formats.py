"""Rows of text as a plain, a Markdown and a LaTeX table. The first row is the header."""

import re
import textwrap
from typing import Any

from hetpf.reports.tables.latex import escape

Rows = list[list[str]]

_CAPTION_WIDTH = 60
# An underscore inside a word is plain text already.
_MARKDOWN_SIGN = re.compile(r"[\\|*`<>\[\]$&~^]|(?<![^\W_])_|_(?![^\W_])")
# The place before the sign that would make a heading or a list of a paragraph.
_MARKDOWN_BLOCK = re.compile(r"^(?=[#+-])|^\d+(?=[.)](?: |$))")


class Bold(str):
    """A cell that Markdown and LaTeX set in bold."""


def as_rows(columns: dict[str, Any]) -> Rows:
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _aligned(rows: Rows) -> Rows:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [[cell.ljust(width) for cell, width in zip(row, widths, strict=True)] for row in rows]


def as_text(rows: Rows, caption: str = "") -> str:
    cells = [list(map(_one_line, row)) for row in rows]
    lines = ["  ".join(row).rstrip() for row in _aligned(cells)]
    return "\n".join([*wrapped(caption, 100).splitlines(), *lines])


def _markdown(cell: str) -> str:
    text = _MARKDOWN_SIGN.sub(r"\\\g<0>", _one_line(cell))
    return f"**{text}**" if isinstance(cell, Bold) else text


def as_markdown(rows: Rows, caption: str = "") -> str:
    header, *body = [list(map(_markdown, row)) for row in rows]
    table = "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *body])
    paragraph = _MARKDOWN_BLOCK.sub(r"\g<0>\\", _markdown(caption))
    return f"{table}\n{paragraph}\n" if caption else table


def _latex(cell: str) -> str:
    text = re.sub(r"^-(?=\d)", "$-$", escape(_one_line(cell)))
    return rf"\textbf{{{text}}}" if isinstance(cell, Bold) else text


def as_latex(rows: Rows, caption: str = "") -> str:
    """Write a tabular that needs no package, with the caption in small print below it."""
    cells = [list(map(_latex, row)) for row in rows]
    header, *body = (" & ".join(row) + r" \\" for row in _aligned(cells))
    count, width = len(rows[0]), max(len("  ".join(_aligned(rows)[0])), _CAPTION_WIDTH)
    notes = [
        rf"\multicolumn{{{count}}}{{l}}{{\footnotesize {escape(line)}}} \\"
        for line in wrapped(caption, width).splitlines()
    ]
    start, rule = rf"\begin{{tabular}}{{{'l' * count}}}", r"\hline"
    return "\n".join([start, rule, header, rule, *body, rule, *notes, r"\end{tabular}", ""])


def wrapped(text: str, width: int) -> str:
    """Wrap text to `width`, if possible between settings such as "M = 15" and not inside one."""
    glue = "\N{NO-BREAK SPACE}"
    parts = re.split(r"(?<=[,.])(?<!obs\.) ", text)
    glued = " ".join(part.replace(" ", glue) if len(part) <= width else part for part in parts)
    return "\n".join(textwrap.wrap(glued, width, break_on_hyphens=False)).replace(glue, " ")
