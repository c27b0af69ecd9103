"""What a fitted model has to show, as plain data. Commands print, log and draw it."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Table:
    """Written to ``<name>.csv`` and TensorBoard, and printed if ``show``. A named index is a column.

    A run with hindsight or simulated data adds a column ``note``, before the columns ``after_note``.
    """

    name: str
    title: str
    frame: pd.DataFrame
    show: bool = True
    after_note: tuple[str, ...] = ()


@dataclass(frozen=True)
class Curves:
    """Drawn to ``<name>.png`` and TensorBoard: one panel per frame, one line per column.

    A frame's index is the x axis, and its name is that axis' label.
    """

    name: str
    title: str
    panels: dict[str, pd.DataFrame]
    y_label: str


@dataclass(frozen=True)
class Figures:
    """Numbers that are added to ``metrics.json``."""

    values: dict[str, float]


@dataclass(frozen=True)
class Influence:
    """Which zones inform which. Written to ``influence.csv``, and drawn to ``influence.png`` and the report.

    Attributes:
        frame: [informed zones, informing zones] weights of zero or more.
    """

    frame: pd.DataFrame


Finding = Table | Curves | Figures | Influence


@dataclass(frozen=True)
class Explanation:
    """Why a fuzzy model forecasts what it does for one period. Prices are in the market's unit.

    Attributes:
        rules: one row per rule. ``rule``: its premise in words and real units. ``share``: its mean firing
            over the training days. ``effect``: what it adds to this forecast, as a mean over the slots.
            ``firing``: its normalised firing for this period.
        contributions: one row per slot, indexed by its time of day (``HH:MM``). The first column is the
            recent price level and the others are input groups. Each row adds up to the forecast.
        distance: how far the period lies from its nearest rule, in spreads, before firing is normalised.
        limit: the distance that few training days exceed.
        zone: the zone that is explained, if the model forecasts several.
        causes: where ``contributions`` name parts of the model, the same forecast by its causes, such as
            wind, load or a neighbour.
    """

    period: pd.Timestamp
    rules: pd.DataFrame
    contributions: pd.DataFrame
    distance: float
    limit: float
    zone: str = ""
    causes: pd.DataFrame | None = None

    @property
    def reasons(self) -> pd.DataFrame:
        """The parts that a reader is shown: the ``causes`` if there are any, or else the contributions."""
        return self.contributions if self.causes is None else self.causes

    @property
    def unusual(self) -> bool:
        """Whether the period is far from every rule, so that the model extrapolates."""
        return self.distance > self.limit


def slot_labels(slots: int) -> pd.Index:
    """Each slot's time of day as ``HH:MM``."""
    minutes = [slot * 1440 // slots for slot in range(slots)]
    return pd.Index([f"{minute // 60:02d}:{minute % 60:02d}" for minute in minutes], name="time")
