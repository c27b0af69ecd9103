from pathlib import Path

import pytest
from omegaconf import OmegaConf

from epf_torch.errors import InputError
from epf_torch.models.per_slot.cases import CASES, Lag, parse_case

FOLDER = Path(__file__).parents[2] / "configs" / "case"


@pytest.mark.parametrize("number", CASES)
def test_the_yaml_files_equal_the_constants(number):
    written = OmegaConf.to_container(OmegaConf.load(FOLDER / f"{number}.yaml"))
    assert parse_case(written) == parse_case(number)
    assert written["name"] == number


def test_case_3_is_the_papers():
    names = ["P(h, d-1)", "P(h, d-2)", "P(h, d-3)", "P(h, d-7)", "P(h-1, d-1)", "P(h-2, d-1)"]
    assert [lag.name for lag in CASES[3].prices] == names
    assert [case.load for case in CASES.values()] == [True, False, True]


@pytest.mark.parametrize(("slots", "expected"), [(1, 3), (6, 8), (24, 26), (96, 104)])
def test_an_hour_is_at_least_one_slot(slots, expected):
    assert Lag(1, 2).in_slots(slots) == expected


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (4, "Choose from: 1, 2, 3"),
        ({"price": []}, "Did you mean 'prices'"),
        ({"load": True}, "at least one lag"),
        ({"prices": [{"days": 0, "hours": 1}]}, "days from 1"),
        ({"prices": [{"days": 1, "hours": -1}]}, "hours from 0"),
        ({"prices": [7]}, "Write a lag as"),
        ({"prices": [{"days": 1}], "load": "no"}, "true or false"),
        ({"prices": [{"days": 1}], "covariates": "wind"}, "list of column names"),
    ],
)
def test_a_bad_case_is_refused(case, message):
    with pytest.raises(InputError, match=message):
        parse_case(case)
