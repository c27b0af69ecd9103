import re
import shlex
from pathlib import Path

import pytest

import epf_torch

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_page_on_adding_a_model_can_be_followed(epf, tmp_path, monkeypatch):
    """CI also runs this outside the checkout, on the wheel."""
    monkeypatch.syspath_prepend(tmp_path)
    for language, text in blocks("adding-a-model.md"):
        if name := re.match(r"# (\S+)\n", text):
            Path(name[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(name[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            for line in text.splitlines():
                result = epf(*shlex.split(line)[1:])
                assert result.status == 0, result.err
    assert "my_net on simulated" in result.out


def test_the_example_of_the_python_page_runs():
    names = {}
    exec(blocks("python.md")[0][1], names)
    assert names["week"]["lead"].max() == 7


def test_the_citation_has_the_packages_version():
    assert f"version: {epf_torch.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
