"""The grid and the origins of a job."""

from dataclasses import dataclass, field

import pandas as pd

from epf_torch.errors import require
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY, Market
from epf_torch.market.view import Resolution


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Consecutive origins on one grid. A job has one plan, unless the step changes within its test period.

    Origins are given as the day of their lead 1, or as its interval or month at those resolutions.

    Attributes:
        target: the period at which the history ends.
        days_ahead: the delivery days to forecast from each origin.
        day_start: the minutes after midnight at which a real-time market is forecast.
        steps: each zone's minutes per slot, where that is not its latest.
        first: the first origin. In a backtest it comes early enough to forecast ``start`` at every lead.
        start: the origin at which the model is fitted from scratch, and from which a test period counts.
        end: the first origin after a test period. A forecast has none, and ``first`` is its only origin.
        validation_days: those that are forecast before ``start``, for their errors. ``None`` is the default.
    """

    resolution: Resolution
    target: pd.Timestamp
    days_ahead: int = 1
    day_start: int | None = None
    steps: dict[str, int] = field(default_factory=dict)
    first: pd.Timestamp
    start: pd.Timestamp
    end: pd.Timestamp | None = None
    validation_days: int | None = None

    def __post_init__(self) -> None:
        require(
            self.days_ahead == 1 or self.resolution in (Resolution.DAY, Resolution.DAILY_MEAN),
            "days_ahead is for models of a day's curve or mean, and this one forecasts the "
            f"{self.resolution.words}.",
        )

    @property
    def real_time(self) -> bool:
        """Whether an origin lies within a day, whose rest is then lead 0."""
        return self.day_start is not None

    @property
    def periods_ahead(self) -> int:
        """The periods forecast from each origin. Real-time ones straddle midnight, and take one more."""
        return self.days_ahead + self.real_time

    @property
    def leads(self) -> tuple[int, ...]:
        """The leads, in order."""
        return tuple(range(1 - self.real_time, self.days_ahead + 1))

    @property
    def first_period(self) -> pd.Timestamp:
        """The first period of the grid that is forecast."""
        return self.period_of(self.first)

    @property
    def first_day(self) -> pd.Timestamp:
        """The day, interval or month of the first origin's first lead."""
        return self.first - pd.Timedelta(days=int(self.real_time))

    def period_of(self, origin: pd.Timestamp) -> pd.Timestamp:
        """An origin's first period. A real-time one goes by the day that holds most of it."""
        return origin - pd.Timedelta(days=int(self.day_start is not None and self.day_start <= DAY // 2))

    def grid(
        self, market: Market, step: int | None, days_ahead: int, first: pd.Timestamp | None = None
    ) -> Grid:
        """A market on this plan's periods, from the time ``first`` on."""
        return Grid(
            market,
            self.resolution,
            step=step,
            first=first,
            target=self.period_of(self.target),
            days_ahead=days_ahead,
            day_start=self.day_start,
        )
