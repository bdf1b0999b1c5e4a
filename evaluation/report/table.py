"""A table of text, for a terminal, Markdown, HTML or LaTeX. No cell is ever read as markup."""

import html
import re
from collections.abc import Sequence
from typing import NamedTuple

_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line's end, LaTeX reads these two as its options
    "*": "{*}",
    "‖": r"$\|$",
    "≈": r"$\approx$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "−": "$-$",
    "²": "$^2$",
    "µ": r"$\mu$",
    "ε": r"$\varepsilon$",
    "λ": r"$\lambda$",
    "δ": r"$\delta$",
    "Δ": r"$\Delta$",
    "±": r"$\pm$",
    "×": r"$\times$",
}
_NUMBER = re.compile(r"[-+−]?[\d.,]+(e[-+]\d+)?%?|n/a|")


class Table(NamedTuple):
    """A block of a report, which also prints itself in each form."""

    name: str
    """The stem of its files."""
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def without_empty_columns(self) -> "Table":
        """Leave out each column in which nothing applies."""
        kept = [i for i in range(len(self.header)) if any(row[i] not in ("n/a", "") for row in self.rows)]
        return self._replace(header=[self.header[i] for i in kept], rows=[[row[i] for i in kept] for row in self.rows])

    def _lines(self) -> list[list[str]]:
        return [[" ".join(str(cell).split()) for cell in row] for row in (self.header, *self.rows)]

    def as_text(self) -> str:
        header, *rows = lines = self._lines()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        ruled = [header, ["-" * width for width in widths], *rows]
        return "\n".join([self.caption, *("  ".join(map(str.ljust, row, widths)).rstrip() for row in ruled)])

    def as_markdown(self) -> str:
        header, *rows = [[re.sub(r"([\\`*_|<>\[\]&$~])", r"\\\1", cell) for cell in row] for row in self._lines()]
        return markdown_table(header, rows)

    def as_html(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        header, *rows = self._lines()
        body = "".join(row(cells, "td") for cells in rows)
        return f"<table><caption>{html.escape(self.caption)}</caption><thead>{row(header, 'th')}</thead>{body}</table>"

    def as_latex(self) -> str:
        """A `tabular` that needs no package. A column of numbers is flush right."""
        columns = [column[1:] for column in zip(*self._lines(), strict=True)]
        alignment = "".join("r" if all(map(_NUMBER.fullmatch, cells)) else "l" for cells in columns)
        escapes = str.maketrans(_LATEX)
        header, *rows = [" & ".join(cell.translate(escapes) for cell in row) + r" \\" for row in self._lines()]
        opening = r"\begin{tabular}{@{}" + alignment + "@{}}"
        return "\n".join([opening, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}", ""])


def markdown_table(header: list[str], rows: list[list[str]]) -> str:
    """From cells that are Markdown already."""
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
