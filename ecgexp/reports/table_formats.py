"""A table as CSV, Markdown or LaTeX. Whatever a user named stays text in each."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgexp.csv_files import csv_text

Rows = Sequence[Sequence[Any]]
"""The headings, then the rows."""

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row these would be read as arguments of the \\ before them.
    "[": "{[}",
    "*": "{*}",
}


def to_csv(rows: Rows) -> str:
    columns = {heading: np.fromiter(cells, object) for heading, *cells in zip(*rows, strict=True)}
    return csv_text(columns)


def to_markdown(rows: Rows, caption: str = "") -> str:
    lines = ["| " + " | ".join(markdown_text(cell) for cell in row) + " |" for row in rows]
    lines.insert(1, "|---" * len(rows[0]) + "|")
    return "\n".join([markdown_text(caption), "", *lines] if caption else lines) + "\n"


def to_latex(rows: Rows, caption: str) -> str:
    """Return a `table` that needs no package."""
    head, *body = ("    " + " & ".join(_latex_text(cell) for cell in row) + r" \\" for row in rows)
    rule = r"    \hline"
    opening = [r"\begin{table}", r"  \centering\small", rf"  \caption{{{_latex_text(caption)}}}"]
    tabular = [rf"  \begin{{tabular}}{{{'l' * len(rows[0])}}}", rule, head, rule, *body, rule]
    return "\n".join([*opening, *tabular, r"  \end{tabular}", r"\end{table}"]) + "\n"


def markdown_text(cell: Any) -> str:
    # An underscore inside a word starts no emphasis, and `macro\_f1` is hard to read in a terminal.
    return re.sub(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", _one_line(cell))


def _latex_text(cell: Any) -> str:
    return "".join(_LATEX.get(character, character) for character in _one_line(cell))


def _one_line(cell: Any) -> str:
    return " ".join(str(cell).split())
