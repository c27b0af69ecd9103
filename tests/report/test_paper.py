import re

import pytest

from epf_torch.evaluation.comparison import compare_runs
from epf_torch.evaluation.groups import grouped
from epf_torch.report.paper import write_comparison
from tests.made_runs import made_leads, made_run, made_zones, mae

pytestmark = pytest.mark.filterwarnings("error")
NAME = r"[a_b] & 5% | $x^2$ \end{table} <i>"


@pytest.fixture(scope="module")
def best():
    return made_run(12, model=NAME)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, best):
    runs = [best, made_run(12, noise=8, model="worse"), made_run(12, noise=1, model="cheat", hindsight=True)]
    folder = tmp_path_factory.mktemp("paper")
    write_comparison(grouped(compare_runs(runs)), folder, report=False, figures=False)
    return folder


def test_latex_escapes_names_and_marks_the_best_without_hindsight(folder, best):
    text = (folder / "ranking.tex").read_text(encoding="utf-8")
    rows = [re.split(r"(?<!\\)&", line) for line in text.splitlines() if line.endswith(r"\\")]
    assert {len(row) for row in rows} == {len(re.search(r"tabular\}\{(\w+)", text)[1])}
    name = r"{[}a\_b{]} \& 5\% \textbar{} \$x\textasciicircum{}2\$ \textbackslash{}end\{table\} $<$i$>$"
    assert rf"\textbf{{{name}}} & \textbf{{{mae(best.table):.3f}}}" in text
    assert "textbf" not in next(line for line in text.splitlines() if line.startswith("cheat (hindsight)"))
    assert text.isascii() and "hindsight, simulated data" in text


def test_markdown_shows_names_as_they_are(folder):
    from markdown_it import MarkdownIt

    for file in ("ranking.md", "significance.md"):
        tokens = MarkdownIt().enable("table").parse((folder / file).read_text(encoding="utf-8"))
        cells = [token.children for token in tokens if token.type == "inline"]
        bold = [cell for cell in cells if any(part.type == "strong_open" for part in cell)]
        assert any("".join(part.content for part in cell).endswith(NAME) for cell in bold)


def test_zones_and_leads_get_their_tables_and_figures(tmp_path):
    write_comparison(grouped(compare_runs([made_zones(made_leads, periods=4, leads=2)])), tmp_path)
    headings = re.findall(r"### (.*) \(", (tmp_path / "ranking.md").read_text(encoding="utf-8"))
    assert headings == ["Ranking", "Zones", "Error by lead"]
    figures = {path.stem: path.read_bytes() for path in tmp_path.glob("*.pdf")}
    assert {"ranking", "error_by_lead", "error_by_zone"} <= set(figures)
    assert all(content.startswith(b"%PDF") and b"/Type3" not in content for content in figures.values())
