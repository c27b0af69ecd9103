"""Read the chosen rows, and put them all on the market's clock."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from epf_torch.io.choosing import Offer
from epf_torch.io.parsing.clocks import fitting_clock, interval_starts, row_widths
from epf_torch.io.parsing.dates import Stamps, stamps
from epf_torch.io.parsing.numbers import holds_numbers, numbers
from epf_torch.io.parsing.options import Options
from epf_torch.io.parsing.spelling import is_date
from epf_torch.io.parsing.table import Table
from epf_torch.market.calendar import on_clock


@dataclass(frozen=True, eq=False)
class Part:
    """The rows of one table that hold a value.

    Attributes:
        values: ``price`` and covariates, in the file's order. Indexed by time once they are on a clock.
        revision: for each row, a number that is highest for the newest revision, or NaN.
    """

    offer: Offer
    table: Table
    stamps: Stamps
    values: pd.DataFrame
    revision: np.ndarray

    @property
    def file_clock(self) -> str | None:
        """The time zone of the stamps, if the file or its format says."""
        return self.stamps.clock or self.offer.layout.clock

    def take(self, keep: np.ndarray) -> "Part":
        """The part with only some rows."""
        if keep.all():
            return self
        by_row = {field.name: getattr(self.stamps, field.name) for field in fields(Stamps)}
        kept = {
            name: value[keep] for name, value in by_row.items() if isinstance(value, np.ndarray | pd.Index)
        }
        return Part(
            self.offer,
            self.table.where(keep),
            replace(self.stamps, **kept),
            self.values[keep],
            self.revision[keep],
        )


def read_part(offer: Offer) -> Part:
    """Read the numbers and the stamps of an offer."""
    layout, table = offer.layout, offer.rows()
    columns = {"price": np.round(numbers(table, layout.price) * layout.scale, 10)} if layout.price else {}
    columns |= {name: numbers(table, column) for name, column in layout.covariates.items()}
    found = layout.times(table)
    if table.options.stamp and found.day is None and layout.zone is None:
        found = replace(found, ends=table.options.stamp == "end")
    if found.ends and layout.zone is None:
        table.note(
            "its times are read as the ends of intervals. If they are the starts, set market.stamp=start."
        )
    if layout.per_interval and layout.covariates:
        hours = _hours(found.wall, layout.clock)
        columns |= {name: columns[name] / hours for name in layout.covariates}
    if layout.remark:
        table.note(layout.remark)
    values = pd.DataFrame(columns)
    keep = np.isfinite(values.to_numpy()).any(axis=1)
    if layout.padding and (made_up := layout.padding(found)).any():
        table.note(
            f"line {table.cells.index[made_up.argmax()]} is made up to fill a 23-hour day, and is left out."
        )
        keep &= ~made_up
    return Part(offer, table, found, values, _revision(table, layout.revision)).take(keep)


def market_clock(parts: list[Part], options: Options, notes: list[str]) -> tuple[str | None, bool]:
    """The auction's zone (``None`` for a wall clock), and whether it is known or only stands in as UTC."""
    if options.timezone:
        return options.timezone, True
    timed = [
        part for part in parts if part.stamps.offset is not None or part.file_clock or options.file_timezone
    ]
    if not timed:
        return None, True
    ranked = sorted(parts, key=lambda part: "price" not in part.values)
    for offer in (part.offer for part in ranked):
        if offer.zone:
            if not offer.layout.zone:
                notes.append(
                    f"'{offer.area}' is taken as a bidding zone whose auction follows {offer.zone.clock}. "
                    "If it is not, set market.timezone."
                )
            return offer.zone.clock, True
    timed = [part for part in timed if "price" in part.values] or timed
    named = (options.file_timezone if part.stamps.offset is None else None for part in timed)
    if clock := next(
        (c for c in (*named, *(part.file_clock for part in timed)) if c and not _is_utc(c)), None
    ):
        return clock, True
    local = [
        (part.stamps.wall, offset)
        for part in timed
        if (offset := part.stamps.offset) is not None and offset.any()
    ]
    if local:
        walls, offsets = zip(*local, strict=True)
        if clock := fitting_clock(walls[0].append(list(walls[1:])), np.concatenate(offsets)):
            notes.append(
                f"The offsets fit {clock}, which is taken as the market's clock. "
                "If the auction follows another, name it with market.timezone."
            )
            return clock, True
        notes.append("The offsets fit no single time zone, so the times are given in UTC.")
    return "UTC", False


def on_market_clock(part: Part, clock: str | None, known: bool) -> Part:
    """The part with its values indexed by the start of each interval."""
    table, options = part.table, part.table.options
    own = options.file_timezone if part.offer.layout.zone is None else None
    own = own or part.file_clock
    if part.stamps.offset is None and own is None and clock is not None:
        if not known:
            raise table.error(
                "its times name no clock, and another file's are in UTC. "
                "Name the market's, for example market.timezone=Europe/Berlin."
            )
        own = clock
        if not options.timezone and not options.file_timezone:
            table.note(
                f"its times name no clock and are taken to be in {clock}. If not, set market.file_timezone."
            )
    starts = interval_starts(table, part.stamps, own, part.values)
    starts = starts if starts.tz is None else starts.tz_convert(clock)
    return replace(part, values=part.values.set_axis(starts.as_unit("us"))).take(starts.notna())


def _is_utc(clock: str) -> bool:
    return clock.removeprefix("Etc/") in ("UTC", "GMT")


def _hours(wall: pd.DatetimeIndex, clock: str | None) -> np.ndarray:
    """The length of each row's interval in hours, with days and months as long as they really are."""
    width = row_widths(wall)
    if width.min() < pd.Timedelta(days=1):
        return (width / pd.Timedelta(hours=1)).to_numpy()
    ends = wall + pd.DateOffset(months=1) if 28 <= width.min().days <= 31 else wall + width
    return ((on_clock(ends, clock) - on_clock(wall, clock)) / pd.Timedelta(hours=1)).to_numpy()


def _revision(table: Table, revision: str | float | None) -> np.ndarray:
    if not isinstance(revision, str):
        return np.full(len(table.cells), np.nan if revision is None else float(revision))
    if holds_numbers(table, revision):
        return numbers(table, revision)
    given = ~table.text(revision).isin(["", "-"]).to_numpy()
    minutes = np.full(len(given), np.nan)
    if any(map(is_date, table.sample(revision))):
        issued = stamps(table.where(given), revision)
        minutes[given] = issued.wall.asi8 / 6e7 - (0 if issued.offset is None else issued.offset)
    return minutes
