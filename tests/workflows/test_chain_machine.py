"""A chain of daily forecasts under whatever a user may hand it, as a state machine."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

import epf_torch as epf
from epf_torch.market.simulate import simulate_zones

NAMES = ["de_lu", "fr", "nl"]
# Levels that lie far apart, so that one zone's forecast can't pass for another's.
QUARTERS = {
    name: market.frame["price"].dropna().round(2) + 100 * place
    for place, (name, market) in enumerate(simulate_zones(NAMES, 70, 15).items())
}
DAY = pd.Timedelta(days=1)
FAULTS = {
    "none": lambda prices: prices,
    "revised": lambda prices: prices + 0.5 * (prices.index.date == prices.index[0].date()),
    "stored day as a code": lambda prices: prices.mask(prices.index.date == prices.index[0].date(), -9999.0),
    "stored day as zeros": lambda prices: prices.mask(prices.index.date == prices.index[0].date(), 0.0),
    "another unit": lambda prices: prices / 1000,
}
some_zones = st.lists(st.sampled_from(NAMES), min_size=1, unique=True)


class Chain(RuleBasedStateMachine):
    """The naive model repeats the prices that it holds, so its forecast shows whose they are."""

    def prices(self, name, first, last):
        """Hourly until the change of step, and in quarters from then on."""
        quarters = QUARTERS[name][f"{first:%F}" : f"{last:%F}"]
        late = quarters.index.tz_localize(None) >= self.quarters_from
        return pd.concat([quarters[~late].resample("h").mean(), quarters[late]]).rename("price")

    def stored(self):
        with tempfile.TemporaryDirectory() as folder:
            self.model.save(path := Path(folder, "model.ckpt"))
            loaded = epf.load(path)
        table = loaded.forecast(quantiles=False)
        return loaded, (repr(loaded), loaded._checkpoint.region.digest(), table["forecast"].tolist())

    @initialize(zones=some_zones)
    def fit(self, zones):
        self.today, self.quarters_from = pd.Timestamp("2021-01-30"), pd.Timestamp.max
        self.last = dict.fromkeys(zones, self.today)
        self.model = epf.fit(
            {name: self.prices(name, self.today - 40 * DAY, self.today) for name in zones},
            "naive",
            validation_days=0,
        )

    @precondition(lambda self: self.quarters_from == pd.Timestamp.max)
    @rule()
    def change_the_step(self):
        self.quarters_from = self.today + DAY

    @rule(
        days=st.integers(1, 2),
        zones=some_zones,
        as_neighbours=st.booleans(),
        fault=st.sampled_from(list(FAULTS)),
        typo=st.sampled_from([False, False, False, True]),
    )
    def forecast(self, days, zones, as_neighbours, fault, typo):
        self.today += days * DAY
        data = {
            name: self.prices(name, self.last.get(name, self.today - 40 * DAY) - DAY, self.today)
            for name in zones
        }
        broken = zones[0] if zones[0] in self.last else None
        if broken:
            data[broken] = FAULTS[fault](data[broken])
        keys = {"neighbours": zones[1:]} if as_neighbours and zones[1:] else {"zones": zones}
        targets = keys.get("zones", zones[:1])
        rejected = {broken} if fault == "another unit" else set()
        refusal_is_due = typo or not (set(targets) - rejected) & set(self.last)
        before = self.stored()[1]
        try:
            table = self.model.forecast(data, quantiles=False, what_if={"typo": 1} if typo else None, **keys)
        except epf.InputError as error:
            assert refusal_is_due, error
            assert self.stored()[1] == before
            return
        assert not refusal_is_due
        self.last |= dict.fromkeys(set(zones) - rejected, self.today)
        parts = dict(list(table.groupby("zone"))) if "zones" in keys else {targets[0]: table}
        assert set(parts) == set(targets) - rejected
        for name, part in parts.items():
            assert set(part.index.date) == {(self.today + DAY).date()}
            np.testing.assert_allclose(part["yesterday"], self.prices(name, self.today, self.today))
        self.model = self.stored()[0]
        for name, last in self.last.items():
            held = self.model._checkpoint.region.markets[name].prices
            np.testing.assert_allclose(held, self.prices(name, held.index[0], last), atol=0.51)


TestChain = Chain.TestCase
TestChain.settings = settings(
    max_examples=8,
    stateful_step_count=5,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
