"""Operators' real files, against values that were worked out apart from this package."""

import json
from pathlib import Path

import pandas as pd
import pytest
from omegaconf import OmegaConf

from epf_torch.errors import InputError
from epf_torch.io.read import read_market
from epf_torch.io.source import Source
from tests.io.resaved import RESAVED

TRUTH = Path(__file__).parents[3] / "shared" / "formats" / "truth.json"
ENTRIES = json.loads(TRUTH.read_text(encoding="utf-8"))["files"] if TRUTH.exists() else []
LISTING = TRUTH.parent / "cases" / "cases.json"
CASES = json.loads(LISTING.read_text(encoding="utf-8")) if LISTING.exists() else []
OPEN = TRUTH.parent / "open_cases" / "cases.json"
OPEN_CASES = json.loads(OPEN.read_text(encoding="utf-8")) if OPEN.exists() else []


def entries(expectation):
    chosen = [entry for entry in ENTRIES if entry["expect"] == expectation]
    return pytest.mark.parametrize("entry", chosen, ids=[Path(entry["file"]).name for entry in chosen])


def check(prices, truth):
    assert len(prices) == truth["n_intervals"]
    assert prices.sum() == pytest.approx(float(truth["sum"]), rel=1e-6)
    for spot in truth["spot"]:
        assert prices[pd.Timestamp(spot["start_utc"])] == pytest.approx(spot["price"])


@entries("read")
def test_a_file_is_read_to_its_true_values(entry):
    path, naive = TRUTH.parent / entry["file"], "first_start_naive" in entry
    market = read_market(path, series=entry["select"], timezone="Europe/Oslo" if naive else None).market
    prices = market.prices
    check(prices, entry)
    assert list(prices.index[[0, -1]]) == [
        pd.Timestamp(entry[f"{end}_start_utc"]) for end in ("first", "last")
    ]
    assert (prices.min(), prices.max()) == pytest.approx((entry["min"], entry["max"]))
    assert market.step == entry["resolution_minutes"]
    assert market.clock_known
    assert naive or entry["unit"].split()[0] == market.unit
    if "also" in entry:
        check(read_market(path, series=entry["also"]["series"]).market.prices, entry["also"])


@entries("refuse")
def test_a_file_without_usable_prices_is_refused_with_the_reason(entry):
    with pytest.raises(InputError, match=r"holds no price|line \d+: .* is not a number"):
        read_market(TRUTH.parent / entry["file"])


@pytest.mark.parametrize("case", CASES, ids=[case["file"] for case in CASES])
def test_a_case_is_read_to_its_true_values_or_refused_with_the_cause(case, expect):
    path, options = LISTING.parent / case["file"], OmegaConf.from_dotlist(case["options"]).get("market", {})
    if "refuse" in case:
        with pytest.raises(InputError) as refusal:
            read_market(path, **options)
        assert case["refuse"] in str(refusal.value).replace(str(path), "")
    else:
        expect(read_market(path, **options), case["first_utc"], case["prices"], f"{case['step_minutes']}min")


@pytest.mark.parametrize("way", RESAVED)
@pytest.mark.parametrize("case", OPEN_CASES, ids=[case["file"] for case in OPEN_CASES])
def test_an_open_case_holds_however_it_is_saved(case, way, write, expect):
    text = RESAVED[way]((OPEN.parent / case["file"]).read_text(encoding="utf-8"))
    options = OmegaConf.to_container(OmegaConf.from_dotlist(case["options"]))["market"]
    source = Source(None, [write(text)], options)
    if "first_day" in case:
        reading = source.reading()
        assert f"{reading.market.prices.index[0]:%Y-%m-%d %H:%M}" == f"{case['first_day']} 00:00"
        assert case["refuse"] in " ".join(reading.notes)
    elif "refuse" in case:
        with pytest.raises(InputError, match=f"(?i)from {case['refuse']} to"):
            source.reading()
    else:
        reading = source.reading()
        expect(reading, case["first_utc"], case["prices"], f"{case['step_minutes']}min")
        for fact in {"covariates", "known"} & set(case):
            assert list(getattr(reading.market, fact)) == case[fact]


@pytest.mark.parametrize("name", ["isone", "epf_de"])
def test_files_on_a_plain_grid_stay_on_it(shared, name):
    path = shared / "data" / f"{name}.csv"
    frame = read_market(path).market.frame
    expected = pd.read_csv(path, index_col="timestamp", parse_dates=True).astype(float)
    pd.testing.assert_frame_equal(frame, expected, check_freq=False)
