from importlib.metadata import EntryPoint

import pytest

from epf_torch.commands import listings
from epf_torch.commands.launch import CONFIGS
from epf_torch.commands.model_card import citations
from epf_torch.core.registry import make_model, model_class


@pytest.mark.parametrize("name", sorted(path.stem for path in (CONFIGS / "model").glob("*.yaml")))
def test_every_model_says_what_to_cite(epf, name):
    result = epf("models", name)
    assert result.status == 0
    assert "\nCite: " in result.out


def test_a_published_model_gives_its_paper_and_an_ensemble_those_of_its_members(epf):
    assert "doi:10.3390/en13051209" in epf("models", "agfinn").out
    own, *inner = citations(make_model("ensemble", members=["lear", "agfinn", "mlp"]))
    assert "CITATION.cff" in own
    assert inner == [model_class("lear").citation, model_class("agfinn").citation]


def test_an_installed_model_is_listed(epf, monkeypatch):
    monkeypatch.setattr(listings, "entry_points", lambda group: [EntryPoint("mine", "my_package:Net", group)])
    assert "my_package:Net" in epf("models").out


def test_an_unknown_name_gets_a_suggestion(epf):
    assert "Did you mean 'agfinn'" in epf("models", "agfin").err
