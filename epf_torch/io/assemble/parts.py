"""Read the chosen rows, and put them all on the market's clock."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from epf_torch.io.assemble.choosing import Choice
from epf_torch.io.bidding_zones import CET
from epf_torch.io.parsing import words
from epf_torch.io.parsing.clocks import fitting_clock, interval_starts, period_length, row_widths
from epf_torch.io.parsing.dates import Stamps, stamps
from epf_torch.io.parsing.ends import look_like_ends
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.numbers import holds_numbers, numbers
from epf_torch.io.parsing.options import Options
from epf_torch.io.parsing.spelling import FEWEST_HOURS, PLACEHOLDERS, is_date
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.timing import Timing, date_columns
from epf_torch.market.calendar import on_clock

_REISSUED = 0.1  # a larger share of repeated times shows versions; corrections and clock changes make fewer


@dataclass(frozen=True, eq=False)
class Part:
    """The rows of one table that hold a value.

    Attributes:
        values: ``price`` and covariates, in the file's order. Indexed by time once they are on a clock.
        revision: for each row, a number that is highest for the newest revision, or NaN.
        issued: when each row came out, if the table dates its covariates. NaT where a row doesn't say.
    """

    choice: Choice
    table: RawTable
    stamps: Stamps
    values: pd.DataFrame
    revision: np.ndarray
    issued: pd.DatetimeIndex | None = None

    @property
    def priced(self) -> bool:
        """Whether it has a column of prices."""
        return "price" in self.values

    @property
    def file_clock(self) -> str | None:
        """The time zone of the stamps, if the file or its format says."""
        return self.stamps.clock or self.choice.layout.clock

    def dates(self, column: str) -> bool:
        """Whether any value of a covariate has an issue time."""
        return self.issued is not None and bool(self.issued[self.values[column].notna()].notna().any())

    def take(self, keep: np.ndarray) -> "Part":
        """The part with only some rows."""
        if keep.all():
            return self
        by_row = {field.name: getattr(self.stamps, field.name) for field in fields(Stamps)}
        kept = {name: rows[keep] for name, rows in by_row.items() if isinstance(rows, np.ndarray | pd.Index)}
        table, found = self.table.where(keep), replace(self.stamps, **kept)
        issued = None if self.issued is None else self.issued[keep]
        return Part(self.choice, table, found, self.values[keep], self.revision[keep], issued)


def read_part(choice: Choice) -> Part:
    """Read the numbers and the stamps of a series."""
    layout, table = choice.layout, choice.rows()
    columns = {"price": _prices(table, layout)} if layout.price else {}
    columns |= {name: numbers(table, column) for name, column in layout.covariates.items()}
    found = layout.times(table)
    ordinary = layout.zone is None and isinstance(layout.times, Timing)
    if table.options.stamp and found.day is None and ordinary:
        found = replace(found, ends=table.options.stamp == "end")
    if found.ends and ordinary:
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
    revision, issued = _revision(table, layout.revision)
    if issued is not None and not (layout.covariates and _are_issues(layout, found, issued)):
        issued = None
    return Part(choice, table, found, values, revision, issued).take(keep)


def market_clock(parts: list[Part], options: Options, notes: list[str]) -> tuple[str | None, bool]:
    """The auction's zone (``None`` for a wall clock), and whether it is known or only stands in as UTC."""
    if options.timezone:
        return options.timezone, True
    timed = [p for p in parts if p.stamps.offset is not None or p.file_clock or options.file_timezone]
    if not timed:
        return None, True
    ranked = sorted(parts, key=lambda part: not part.priced)
    for choice in (part.choice for part in ranked):
        if choice.zone:
            if not choice.layout.zone:
                notes.append(
                    f"'{choice.area}' is taken as a bidding zone whose auction follows {choice.zone.clock}. "
                    "If it is not, set market.timezone."
                )
            return choice.zone.clock, True
    timed = [part for part in timed if part.priced] or timed
    named = (options.file_timezone if part.stamps.offset is None else None for part in timed)
    for clock in (*named, *(part.file_clock for part in timed)):
        if clock and clock.removeprefix("Etc/") not in ("UTC", "GMT"):
            return clock, True
    clock = _clock_of_offsets([part.stamps for part in timed], notes)
    return clock or "UTC", clock is not None


def _clock_of_offsets(found: list[Stamps], notes: list[str]) -> str | None:
    """A time zone that has all the offsets, unless they are those of UTC."""
    if not (local := [(s.wall, s.offset) for s in found if s.offset is not None and s.offset.any()]):
        return None
    walls, offsets = zip(*local, strict=True)
    clock = fitting_clock(walls[0].append(list(walls[1:])), np.concatenate(offsets))
    notes.append(
        f"The offsets fit {clock}, which is taken as the market's clock. "
        "If the auction follows another, name it with market.timezone."
        if clock
        else "The offsets fit no single time zone, so the times are given in UTC."
    )
    return clock


def on_market_clock(part: Part, clock: str | None, known: bool) -> Part:
    """The part with its values indexed by the start of each interval."""
    table, options = part.table, part.table.options
    own = (options.file_timezone if part.choice.layout.zone is None else None) or part.file_clock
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
    if part.stamps.offset is None and not (part.file_clock or options.file_timezone):
        own = _unmarked_utc(part, clock) or own
    if part.issued is not None:
        part = _with_issues_placed(part, own, clock)
    starts = interval_starts(table, part.stamps, own, part.values)
    _check_for_ends(part, starts)
    starts = starts if starts.tz is None else starts.tz_convert(clock)
    return replace(part, values=part.values.set_axis(starts.as_unit("us"))).take(starts.notna())


def _unmarked_utc(part: Part, clock: str | None) -> str | None:
    """UTC, if daily rows can only be the market's midnights in it. Where times merely may be, say so."""
    table, wall = part.table, part.stamps.wall.unique().sort_values()
    if len(wall) < 2 or wall[0] == wall[0].normalize() or part.stamps.day is not None or part.stamps.ends:
        return None
    daily, times = np.diff(wall).min() >= pd.Timedelta(hours=FEWEST_HOURS), wall - wall.normalize()
    jumps = daily and times.nunique() == 2 and times.max() - times.min() == pd.Timedelta(hours=1)
    if clock is None and jumps and part.priced and not table.options.timezone:
        raise table.error(
            "the hour of its days jumps, as midnights do that are written on another clock. "
            "Name both, for example market.timezone=Europe/Madrid market.file_timezone=UTC."
        )
    edges = wall if daily else pd.DatetimeIndex([wall[0], wall[-1] + row_widths(wall)[-1]])
    local = edges.tz_localize("UTC").tz_convert(clock)
    if (local != local.normalize()).any():
        return None
    fact = f"its days begin at midnight in {clock} if its times are in UTC"
    if jumps:
        table.note(f"{fact}, and so they are read. If they are not, set market.file_timezone.")
        return "UTC"
    table.note(f"{fact}. They are read as local times: if that is wrong, set market.file_timezone=UTC.")
    return None


def _prices(table: RawTable, layout: TableLayout) -> np.ndarray:
    values = numbers(table, layout.price)
    if (huge := np.abs(values) > 1e100).any():
        row = int(huge.argmax())
        raise table.error(f"{values[row]:g} in '{layout.price}' is no price. Correct or empty the cell.", row)
    _require_one_unit(table, layout, np.isfinite(values))
    return np.round(values * layout.scale, 10)


def _require_one_unit(table: RawTable, layout: TableLayout, priced: np.ndarray) -> None:
    """Refuse prices whose currency or unit changes, as a column beside them shows."""
    if words.currency_in(layout.price) and not all(map(words.currency_in, words.PRICE.among(table.columns))):
        return  # the column of currencies is about the other price
    for column in table.columns:
        named = column in words.CURRENCY and not holds_numbers(layout.table, column)
        if named or any(map(words.is_unit, layout.table.sample(column)[:1])):
            texts = table.text(column)[priced]
            stated = {text: words.price_unit(text) or words.currency_in(text) for text in texts.unique()}
            stated = {text: unit or text.upper() * named for text, unit in stated.items()}
            units = {unit: text for text, unit in stated.items() if unit and text.lower() not in PLACEHOLDERS}
            if not words.is_one_unit(units):
                first, second, *_ = units.values()
                raise table.error(
                    f"its prices change from {first} to {second}. Convert them, or keep one unit's rows.",
                    int(np.flatnonzero(priced)[(texts == second).argmax()]),
                )


def _check_for_ends(part: Part, starts: pd.DatetimeIndex) -> None:
    """Ask where only the first and the last time suggest ends. Frames and covariates get a note."""
    table, found = part.table, part.stamps
    if (
        not found.ambiguous
        or table.options.stamp
        or part.choice.layout.zone
        or not look_like_ends(found.wall)
    ):
        return
    if found.offset is not None and f"{starts.min().tz_convert(CET):%H%M}" == "0000":
        return  # Europe's auction day, on an eastern clock
    warning = (
        f"its times run from {found.wall.min():%H:%M} to midnight, as if they were the ends of intervals. "
        "Settle it with market.stamp=end or market.stamp=start."
    )
    if part.priced and not table.sheet.is_frame:
        raise table.error(warning)
    table.note(f"{warning} They are read as starts.")


def _hours(wall: pd.DatetimeIndex, clock: str | None) -> np.ndarray:
    """The length of each row's interval in hours, with days and months as long as they really are."""
    width = row_widths(wall)
    if width.min() < pd.Timedelta(days=1):
        return (width / pd.Timedelta(hours=1)).to_numpy()
    ends = wall + period_length(width.min())
    return ((on_clock(ends, clock) - on_clock(wall, clock)) / pd.Timedelta(hours=1)).to_numpy()


def _revision(table: RawTable, revision: str | float | None) -> tuple[np.ndarray, pd.DatetimeIndex | None]:
    """A number for each row that orders the revisions, and their times if they are times."""
    if not isinstance(revision, str):
        return np.full(len(table.cells), np.nan if revision is None else float(revision)), None
    if revision not in date_columns(table) and not any(map(is_date, table.sample(revision))):
        counted = holds_numbers(table, revision)
        return numbers(table, revision) if counted else np.full(len(table.cells), np.nan), None
    cells = table.cells[revision]
    given = ~(cells.str.lower().isin(PLACEHOLDERS) if cells.dtype == "str" else cells.isna()).to_numpy()
    found = stamps(table.where(given), revision)
    times = np.full(len(given), np.datetime64("NaT", "us"))
    times[given] = found.instants().tz_localize(None)
    issued = pd.DatetimeIndex(times)
    minutes = np.where(given, issued.asi8 / 6e7, np.nan)
    clock = "UTC" if found.offset is not None else found.clock
    return minutes, _localised(issued, clock) if clock else issued


def _are_issues(layout: TableLayout, found: Stamps, issued: pd.DatetimeIndex) -> bool:
    """Whether times of revision say when values came out. A lone ``updated`` may be that of the export."""
    named = words.ISSUED if layout.price else words.RELEASED
    if str(layout.revision) in named:
        return True
    pairs = pd.DataFrame({"time": found.wall, "issued": issued}).drop_duplicates()
    return pairs["time"].duplicated().mean() > _REISSUED


def _with_issues_placed(part: Part, own: str | None, clock: str | None) -> Part:
    """Issue times on the market's clock. Where they name none, they share that of the delivery times."""
    issued, found = part.issued, part.stamps
    assert issued is not None
    if issued.tz is not None and clock is None:
        raise part.table.error(
            "its issue times name a clock and the delivery times don't. Name theirs with market.timezone."
        )
    if issued.tz is None and (issued.dropna() == issued.dropna().normalize()).all():
        part.table.note(
            "its issues have no time of day, and count as out at 00:00. If they came later, add it."
        )
    if issued.tz is None and clock is not None:
        own = own or ("UTC" if found.offset is not None and not found.offset.any() else clock)
        if found.offset is not None:
            part.table.note(f"its issue times name no clock and are taken to be in {own}.")
        issued = _localised(issued, own)
    if found.offset is None and (found.later is None or np.isnan(found.later).all()):
        # An hour is repeated only if one issue has it twice.
        again = pd.DataFrame({"time": found.wall, "issued": issued}).duplicated()
        found = replace(found, later=again.to_numpy(dtype=float))
    return replace(part, stamps=found, issued=issued if clock is None else issued.tz_convert(clock))


def _localised(issued: pd.DatetimeIndex, clock: str) -> pd.DatetimeIndex:
    """Put issue times on a clock. In a repeated hour the later is taken, so nothing is seen too early."""
    return issued.tz_localize(clock, ambiguous=np.zeros(len(issued), dtype=bool), nonexistent="shift_forward")
