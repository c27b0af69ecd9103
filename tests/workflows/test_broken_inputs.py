"""Each kind of broken input, from the user's file to the forecast: on the command line and in the API."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import epf_torch
from epf_torch.market.simulate import simulate

BEFORE, LAST, TOMORROW = "2021-03-10", "2021-03-11", "2021-03-12"
MODEL = {"model": "linear", "quantiles": False}


@cache
def sound():
    return simulate(70).frame.round(2)


def changed(column, day, change):
    frame = sound().copy()
    frame.loc[day, column] = change(frame.loc[day, column].to_numpy())
    return frame


def stray():
    return pd.concat([sound(), sound().loc[LAST][-1:].rename(lambda time: time.replace(year=2052))])


# The column, the day, the change, and words of the problem.
CASES = {
    "GW": ("load_forecast", TOMORROW, lambda values: values / 1000, "another unit"),
    "no wind": ("wind_forecast", TOMORROW, lambda values: 0.0, "zero all day"),
    "code": ("load_forecast", TOMORROW, lambda values: -9999.0, "-9999"),
    "copy": (
        "load_forecast",
        TOMORROW,
        lambda values: sound().loc[LAST, "load_forecast"].to_numpy(),
        "repeats",
    ),
    "cents": ("price", BEFORE, lambda values: values * 100, "100 times"),
    "zero prices": ("price", LAST, lambda values: 0.0, "zero"),
}


@pytest.mark.parametrize("case", CASES)
def test_bad_values_are_named_and_count_as_missing(case, caplog):
    column, day, change, words = CASES[case]
    table = epf_torch.forecast(changed(column, day, change), **MODEL)
    assert words in caplog.text and day in caplog.text
    expected = epf_torch.forecast(changed(column, day, lambda values: np.nan), **MODEL)
    pd.testing.assert_series_equal(table["forecast"], expected["forecast"])
    with pytest.raises(epf_torch.InputError, match=f"{column} from {day} 00:00.*{words}"):
        epf_torch.forecast(changed(column, day, change), strict=True, **MODEL)


@pytest.mark.parametrize("case", CASES)
def test_a_refusal_leaves_its_reasons_in_checks_csv(case, epf, data_folder, tmp_path):
    column, day, change, words = CASES[case]
    changed(column, day, change).to_csv(data_folder / "nl.csv")
    reason = f"day={TOMORROW}" if case == "zero prices" else "strict=true"
    result = epf("forecast", "market=nl", "model=linear", reason, "hydra.run.dir=run")
    (row,) = pd.read_csv(tmp_path / "run/checks.csv").to_dict("records")
    assert result.status == 2 and not (tmp_path / "run/forecasts.csv").exists()
    assert (row["column"], row["first"], row["last"]) == (
        column,
        f"{day}T00:00:00+01:00",
        f"{day}T23:00:00+01:00",
    )
    assert words in row["problem"]


def test_yesterdays_prices_in_cents_are_refused(epf, tmp_path):
    frame = changed("price", LAST, lambda values: values * 100)
    frame.to_csv("prices.csv")
    result = epf("forecast", "prices.csv", "model=linear", "hydra.run.dir=run")
    assert result.status == 2 and f"price from {LAST} 00:00" in result.err
    assert pd.read_csv(tmp_path / "run/checks.csv")["column"].tolist() == ["price"]
    for job in (epf_torch.forecast, epf_torch.fit(sound().loc[:BEFORE], "naive").forecast):
        with pytest.raises(epf_torch.InputError, match=r"100 times|another unit"):
            job(frame)


def test_a_row_dated_2052_is_not_the_day_to_forecast(epf, tmp_path):
    stray().to_csv("prices.csv")
    result = epf("forecast", "prices.csv", "model=naive", "report=false", "hydra.run.dir=run")
    assert result.status == 0 and "price at 2052-03-11 23:00" in result.err
    assert pd.read_csv(tmp_path / "run/forecasts.csv")["timestamp"][0].startswith(TOMORROW)
    assert epf_torch.forecast(stray(), **MODEL).equals(epf_torch.forecast(sound(), **MODEL))


def test_a_backtest_neither_learns_from_bad_prices_nor_scores_against_them():
    bad, gap = (changed("price", "2021-03-07", change) for change in (lambda v: v * 100, lambda v: np.nan))
    tables = [epf_torch.backtest(frame, test_days=7, **MODEL)[["forecast", "actual"]] for frame in (bad, gap)]
    assert tables[0].equals(tables[1]) and tables[0]["actual"].max() < 1000
