"""The tables of a comparison as Markdown and LaTeX, with names escaped and the best in bold."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from epf_torch.evaluation.groups import ComparisonGroup
from epf_torch.report import display, rankings
from epf_torch.report.blocks import Block
from epf_torch.storage import write_text

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": "$<$", ">": "$>$", "±": r"$\pm$", "–": "--", rankings.UNBROKEN: "~"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}  # at the start of a row, they would belong to the line break
)


def write_typeset(found: Sequence[ComparisonGroup], folder: Path) -> None:
    """Write ``ranking`` and ``significance``, each as ``.md`` and ``.tex``."""
    files: dict[str, list[Block]] = {"ranking": [], "significance": []}
    for group in found:
        main = group.main
        tables = {"ranking": [rankings.ranking(main)], "significance": list(rankings.significance(main))}
        tables["ranking"] += [rankings.by_zone(group)] if group.zones else []
        tables["ranking"] += [rankings.by_lead(group)] if len(group.by_lead) > 1 else []
        about = ", ".join([main.name, main.resolution.words, *display.marks(main.runs)])
        for name, blocks in tables.items():
            files[name] += [replace(block, title=f"{block.title} ({about})") for block in blocks]
    for name, blocks in files.items():
        write_text(folder / f"{name}.md", "\n".join(map(markdown, blocks)))
        write_text(folder / f"{name}.tex", "\n".join(["% Needs \\usepackage{booktabs}", *map(latex, blocks)]))


def markdown(block: Block) -> str:
    """A heading, the table and its caption."""

    def text(words: str) -> str:
        return re.sub(r"([\\`*_\[\]|<>&$~#])", r"\\\1", _one_line(words))

    head, *rows = _cells(block, text, "**{}**".format)
    lines = [f"| {' | '.join(row)} |" for row in (head, [":--", *["--:"] * (len(head) - 1)], *rows)]
    return "\n".join([f"### {text(block.title)}", "", *lines, "", text(block.caption), ""])


def latex(block: Block) -> str:
    """A floating table in the style of booktabs."""

    def text(words: str) -> str:
        return _one_line(words).translate(_LATEX)

    head, *rows = (" & ".join(row) + r" \\" for row in _cells(block, text, r"\textbf{{{}}}".format))
    lines = [r"\begin{table}", r"\centering\small", rf"\caption{{{text(f'{block.title}. {block.caption}')}}}"]
    lines += [rf"\begin{{tabular}}{{l{'r' * (len(block.head) - 1)}}}", r"\toprule", head, r"\midrule", *rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])


def _cells(block: Block, text: Callable[[str], str], bold: Callable[[str], str]) -> list[list[str]]:
    rows = [
        [bold(text(cell.text)) if cell.style in ("best", "wins") else text(cell.text) for cell in row]
        for row in block.rows
    ]
    return [list(map(text, block.head)), *rows]


def _one_line(words: str) -> str:
    return re.sub(r"[\x00-\x20]+", " ", words).strip()
