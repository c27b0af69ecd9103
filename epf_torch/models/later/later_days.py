"""The model of the days after the first, for every forecaster that sees ``features.days``."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch

from epf_torch.core.forecaster import BatchForecaster, stretches
from epf_torch.errors import require
from epf_torch.features.days import FIRST_SAMPLE, MARGIN, YEAR, DayScaler, ScaledDays
from epf_torch.market.view import View
from epf_torch.models.later.dated import TRUST_DAYS, DatedGuess, earned_trust, in_use
from epf_torch.models.later.issues import expected_values, first_whole_issues, usable_issues
from epf_torch.models.later.leads import Leads
from epf_torch.models.later.network import LaterSettings, LeadNetwork, LeadSamples
from epf_torch.models.later.outlook import Outlook, OutlookInputs
from epf_torch.models.later.ridge import LaterRidge
from epf_torch.training.refits import RefitSchedule

_MAX_DAYS = 5 * YEAR


@dataclass(frozen=True)
class _Origins:
    """What the forecasts from a view's last origins are made of.

    Attributes:
        guess: [origins, 1 + leads, slots] the kernel ridge regression's scaled forecasts.
        with_outlook: the samples with the dated covariates' expected values, if there is a model of those.
        issued: [origins, leads, 1] where any of those covariates is out.
    """

    leads: Leads
    guess: np.ndarray
    samples: LeadSamples
    dated: DatedGuess
    with_outlook: LeadSamples | None = None
    issued: np.ndarray | None = None


@dataclass(kw_only=True, eq=False)
class LaterDays(BatchForecaster):
    """A kernel ridge regression of all later days, and a slot network that is told the lead.

    The network sees the regression's forecast and the first day's, and the two count half each. Where dated
    covariates reach, that mean is corrected by them, and averaged with the two models of an ``Outlook``.

    Settings:
        seeds, width: networks side by side, and their hidden units.
        steps, daily_steps: of a full fit, and of an update per new day.
    """

    name = "later_days"
    refit_every = 7
    leg_days = YEAR
    trains = True

    seeds: int = 3
    width: int = 32
    steps: int = 500
    daily_steps: float = 0.7

    @property
    def min_history(self) -> int:
        return 28

    def fit(self, view: View) -> None:
        start = max(FIRST_SAMPLE, len(view) - _MAX_DAYS)
        count, view = len(view) - start, usable_issues(view)
        require(count >= view.days_ahead, f"days_ahead={view.days_ahead} needs a longer history.")
        self._scaler, self._ridge = DayScaler.fit(view.last(_MAX_DAYS)), LaterRidge()
        self._start, self._refits = view.periods[start], RefitSchedule.start(view.target, count)
        leads = self._leads(view, start)
        own, _ = self._ridge.refit(leads, self.runtime, np.array([count]))
        samples = self._samples(leads, own)
        self._network, self._outlook = self._new_network(samples.sizes), None
        self._network.learn(samples, count, None, self.runtime)
        if names := list(first_whole_issues(in_use(view, self._scaler.selection))):
            inputs = OutlookInputs.fit(view, names)
            realised = inputs.added(samples, view, leads, inputs.realised(view, len(own)))
            self._outlook = Outlook(inputs, self._new_network(realised.sizes, outlook=True))
            self._outlook.learn(realised, count, None, self.runtime)
        dated, _ = self._dated(view, leads, min(count + 1, TRUST_DAYS + view.days_ahead))
        self._note_fit(leads, own, dated, count)

    def update(self, view: View) -> None:
        self.walk(view, np.array([True]))

    def walk(self, view: View, updates: np.ndarray) -> np.ndarray:
        origins, usable = view.origins(len(updates)), usable_issues(view)
        anew = np.flatnonzero(updates & self._are_full_fits(usable, origins))
        # Up to the first update, and at a fit from scratch, the model forecasts as it stands.
        cut = int(anew[0]) if len(anew) else int(np.append(updates, True).argmax())
        if cut > 0:
            before = view.until(int(origins[cut - 1]))
            made = self.walk(before, updates[:cut]) if len(anew) else self.predict_many(before, cut)
            return made if cut == len(updates) else np.concatenate([made, self.walk(view, updates[cut:])])
        if len(anew):
            self.fit(view.until(int(origins[0])))
            return self.walk(view, np.append(False, updates[1:]))
        return self._walk_warm(usable, updates)

    def predict_many(self, view: View, count: int) -> np.ndarray:
        view = usable_issues(view)
        leads = self._leads(view, len(view) + 1 - count)
        origins = self._origins(view, leads, self._ridge.predict(leads, self.runtime), leads, count)
        return self._forecasts(origins, slice(-count, None))

    def state(self) -> dict[str, Any]:
        refits = self._refits
        return {
            "scaler": asdict(self._scaler),
            "ridge": self._ridge.state(),
            **self._network.state(),
            "ampleness": refits.history_share,
            "dates": [date.isoformat() for date in (self._start, refits.trained, refits.full_fit_due)],
            "trust": self._trust,
            "range": self._range,
            "outlook": self._outlook and self._outlook.state(),
        }

    def load_state(self, state: dict[str, Any]) -> None:
        """A state of format 2 has no outlook, and gets one at its next full fit."""
        self._scaler, self._ridge = DayScaler(**state["scaler"]), LaterRidge(**state["ridge"])
        self._start, trained, full_fit_due = map(pd.Timestamp, state["dates"])
        self._refits = RefitSchedule(state["ampleness"], trained, full_fit_due)
        self._network, self._outlook = self._new_network(state["sizes"]), None
        self._network.learner.load_state(state["learner"])
        self._range, self._trust = state["range"], state["trust"]
        if saved := state.get("outlook"):
            network = self._new_network(saved["sizes"], outlook=True)
            network.learner.load_state(saved["learner"])
            self._outlook = Outlook(OutlookInputs(**saved["inputs"]), network, saved["moments"])

    def _are_full_fits(self, view: View, origins: np.ndarray) -> np.ndarray:
        """[origins] where an update would start anew: on schedule, or for a covariate's first issues."""
        trained, taken = (
            view.position(self._refits.trained),
            self._outlook.inputs.names if self._outlook else (),
        )
        firsts = first_whole_issues(in_use(view, self._scaler.selection))
        new = [origin for name, origin in firsts.items() if origin > trained and name not in taken]
        due = np.array([self._refits.is_full_fit(view, origin) for origin in origins.tolist()])
        return due | (origins >= min(new, default=len(view) + 1))

    def _walk_warm(self, view: View, updates: np.ndarray) -> np.ndarray:
        """A walk that begins with an update, and in which no fit starts anew."""
        start = max(FIRST_SAMPLE, view.position(self._start))
        first = len(view) + 1 - len(updates) - start
        leads = self._leads(view, start)
        rows = np.maximum.accumulate(np.where(updates, first + np.arange(len(updates)), 0))
        own, guess = self._ridge.refit(leads, self.runtime, rows)
        samples = self._samples(leads, own)
        learners: list[tuple[LeadNetwork | Outlook, LeadSamples]] = [(self._network, samples)]
        if self._outlook is not None:
            inputs = self._outlook.inputs
            learners.append(
                (self._outlook, inputs.added(samples, view, leads, inputs.realised(view, len(own))))
            )
        judged = min(len(own), len(updates) + TRUST_DAYS + view.days_ahead)
        origins, forecasts = self._origins(view, self._leads(view, start + first), guess, leads, judged), []
        for begin, end in stretches(updates):
            date = view.periods[start + first + begin]
            new_days, self._refits.trained = (date - self._refits.trained).days, date
            for learner, training in learners:
                learner.learn(training, first + begin, new_days, self.runtime)
            self._note_fit(leads, own, origins.dated, first + begin)
            forecasts.append(
                self._forecasts(origins, slice(begin - len(updates), end - len(updates) or None))
            )
        return np.concatenate(forecasts)

    def _new_network(self, sizes: list[int], outlook: bool = False) -> LeadNetwork:
        recipe = LaterSettings(self.seeds, self.width, self.steps, self.daily_steps)
        if outlook:  # prices bend with the covariates, so there is more to learn
            longer = replace(recipe, steps=round(1.4 * self.steps), daily_steps=2 * self.daily_steps)
            recipe = replace(longer, layers=2, learning_rate=0.008, weight_decay=1.0)
        return LeadNetwork(self, recipe, sizes, self._refits)

    def _leads(self, view: View, start: int) -> Leads:
        return Leads(view, ScaledDays(view, self._scaler, start))

    def _dated(self, view: View, leads: Leads, count: int) -> tuple[DatedGuess, dict[str, np.ndarray]]:
        """The correction at the last ``count`` origins, and the expected values that stand in for issues."""
        names = self._outlook.inputs.names if self._outlook else []
        expected, later = {name: expected_values(view, name, count) for name in names}, view.later.copy()
        for column, name in enumerate(view.dated_names):
            issues = later[-count:, ..., column]
            issues[:] = np.where(np.isnan(issues), np.nan, expected.get(name, issues))
        return DatedGuess.of(replace(view, later=later), leads, count), expected

    def _origins(self, view: View, leads: Leads, guess: np.ndarray, longer: Leads, judged: int) -> _Origins:
        """For the origins of ``leads``. The correction is made for the last ``judged`` of ``longer``."""
        dated, expected = self._dated(view, longer, judged)
        origins = _Origins(leads, guess, self._samples(leads, guess), dated)
        columns = [column for column, name in enumerate(view.dated_names) if name in expected]
        issued = np.isfinite(view.later[-len(guess) :, ..., columns]).any(axis=(2, 3))[..., None]
        if self._outlook is None or not issued.any():
            return origins
        values = np.stack(list(expected.values()), axis=-1)[-len(guess) :]
        samples = self._outlook.inputs.added(origins.samples, view, leads, values)
        return replace(origins, with_outlook=samples, issued=issued)

    def _note_fit(self, leads: Leads, own: np.ndarray, dated: DatedGuess, row: int) -> None:
        """Set the forecasts' range and the trust in the correction, by the origins complete at ``row``."""
        whole = row - leads.target.shape[1]
        rows = slice(max(whole - TRUST_DAYS, 0) - len(own), whole - len(own))
        corrections = dated.correction(own[rows, 1:], rows) * leads.observed[rows]
        self._trust = earned_trust(corrections, leads.target[rows] - own[rows, 1:])
        seen = leads.target[:whole]
        self._range = [float(seen.min(initial=0)) - MARGIN, float(seen.max(initial=0)) + MARGIN]

    def _samples(self, leads: Leads, guess: np.ndarray) -> LeadSamples:
        """The network's samples. Where lead 1 has no forecast, the regression's ``guess`` stands in."""
        days, logged = leads.days, leads.view.first_day
        assert logged is not None
        first_day = days.scaled(logged[-len(days) :])
        origin = leads.origin_inputs(np.where(np.isfinite(first_day), first_day, guess[:, 0]))
        weight = leads.observed * (days.scale / self._scaler.typical)[:, None]
        by_sample = (leads.lead_inputs(guess[:, 1:]), leads.calendar(), leads.target, weight)
        lead, day, target, weights = (self.runtime.tensor(a, torch.float32).flatten(0, 1) for a in by_sample)
        return LeadSamples(self.runtime.tensor(origin, torch.float32), lead, day, target, weights, lead[:0])

    def _forecasts(self, origins: _Origins, rows: slice) -> np.ndarray:
        """[rows, leads, slots] in prices. The ``rows`` count from the end."""
        mean = (origins.guess[rows, 1:] + self._network.predict(origins.samples, rows).cpu().numpy()) / 2
        scaled = mean + np.array(self._trust)[:, None] * origins.dated.correction(mean, rows)
        if self._outlook is not None and origins.with_outlook is not None and origins.issued is not None:
            of_three = (scaled + self._outlook.predict(origins.with_outlook, rows).sum(axis=0)) / 3
            scaled = np.where(origins.issued[rows], of_three, scaled)
        return origins.leads.days.forecast(scaled.clip(*self._range).swapaxes(0, 1), rows).swapaxes(0, 1)
