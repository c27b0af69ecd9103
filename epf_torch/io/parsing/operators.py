"""Operators whose files the general formats read, and what those files leave unsaid: clock, unit and ends."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from epf_torch.io.bidding_zones import AUSTRALIA, CET, EUROPE, JAPAN, US_CENTRAL, Zone, zone_named
from epf_torch.io.parsing import words
from epf_torch.io.parsing.kinds import file_stem
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.timing import Timing


@dataclass(frozen=True)
class Operator:
    """How to tell an operator's table, and what follows from that.

    Attributes:
        columns: patterns for :meth:`RawTable.find`, divided by spaces. Each must match a column.
        title: a pattern that the folded title and sheet's name must hold.
        usual: the order of its dates, as for :func:`stamps`.
        ending: its times are the ends of intervals, and its periods count from 1.
        real_time: ``None`` if that is so just for steps under an hour.
        price: the pattern of the column that is read if there are several and none is asked for.
        areas: all its columns of numbers are prices, of the zone that this template makes of their name.
    """

    name: str
    zone: Zone
    currency: str
    columns: str = ""
    title: str = ""
    usual: str = "d/m"
    ending: bool = False
    real_time: bool | None = False
    price: str = ""
    areas: str = ""

    def wrote(self, table: RawTable) -> bool:
        """Whether the table is one of this operator's."""
        titled = re.search(self.title, words.fold(f"{table.title[:2000]} {table.sheet.name}"))
        return bool(titled) and all(map(table.find, self.columns.split()))


def _european(code: str) -> Zone:
    return Zone(CET, code, code)


_ALBERTA, _ONTARIO = Zone("America/Edmonton", "CA-AB"), Zone("Etc/GMT+5", "CA-ON")
_MISO, _BRAZIL = Zone("Etc/GMT+5", "US"), Zone("America/Sao_Paulo", "BR")
_INDIA, _TURKEY = Zone("Asia/Kolkata", "IN"), Zone("Europe/Istanbul", "TR")
_SINGAPORE, _NEW_ZEALAND = Zone("Asia/Singapore", "SG"), Zone("Pacific/Auckland", "NZ")
_PHILIPPINES = Zone("Asia/Manila", "PH")

OPERATORS = (
    Operator("EPEX SPOT", EUROPE, "", "deliveryday hour3a.*", ending=True),
    Operator("EPEX SPOT", EUROPE, "", "hour0?1 hour24", "epex", ending=True),
    Operator("GME", Zone(CET, "IT"), "EUR", "data ora pun mercato|nord", ending=True, areas="IT-{}"),
    Operator("OTE", _european("CZ"), "", title="dayaheadmarketczresults|vysledkydennihotrhu"),
    Operator("HUPX", _european("HU"), "EUR", "hours", "hourlypricesandvolumes", ending=True),
    Operator("OPCOM", _european("RO"), "RON", "interval pretdeinchidereapietei.*", ending=True),
    Operator("PSE", _european("PL"), "PLN", "rcepln dtime(?:utc)?", ending=True),
    Operator("PSE", _european("PL"), "PLN", "rce data|doba.*"),
    Operator("SEMOpx", Zone(CET, "IE"), "", "semopxmarket"),
    Operator("EPİAŞ", _TURKEY, "TRY", "tarih ptf", price="ptftlmwh"),
    Operator("JEPX", JAPAN, "JPY", "受渡日|年月日 時刻コート", ending=True),
    Operator("IEX", _INDIA, "INR", "timeblock mcp(?:rsmwh)?", usual="d-m"),
    Operator("EMC", _SINGAPORE, "SGD", "period usep", ending=True, real_time=True, price="usep"),
    Operator("IEMOP", _PHILIPPINES, "PHP", "mkttype timeinterval", usual="m/d", ending=True, real_time=None),
    Operator("EMI", _NEW_ZEALAND, "NZD", "tradingperiod pointofconnection", ending=True, real_time=True),
    Operator("AEMO", AUSTRALIA, "AUD", "settlementdate spotprice type", ending=True, real_time=True),
    Operator("AESO", _ALBERTA, "CAD", "datehe 30ravg", usual="m/d", real_time=True),
    Operator("AESO", _ALBERTA, "CAD", "begindatetimempt poolprice", real_time=True),
    Operator("IESO", _ONTARIO, "CAD", "hoep hour1predispatch", ending=True, real_time=True),
    Operator("IESO", _ONTARIO, "CAD", "pricinghour zonalprice losspricecapped", ending=True),
    Operator("SPP", US_CENTRAL, "USD", "gmtintervalend lmp", usual="m/d", ending=True, real_time=None),
    Operator("MISO", _MISO, "USD", "node type value he0?1 he24", usual="m/d", ending=True),
    Operator("CCEE", _BRAZIL, "BRL", "submercado pldhora"),
)


def operator_of(table: RawTable) -> Operator | None:
    """The operator whose table this is, if it is known."""
    return next((operator for operator in OPERATORS if operator.wrote(table)), None)


def as_published(layouts: list[TableLayout], operator: Operator) -> Iterator[TableLayout]:
    """What a general format has found, completed by what is known of the operator."""
    for layout in _by_area(layouts, operator.areas) if operator.areas else layouts:
        timing, table = layout.times, layout.table
        assert isinstance(timing, Timing)
        fine = any(re.search(r"(?<![:\d])\d\d?:(?!00)", cell) for cell in table.sample(timing.day[0]))
        yield replace(
            layout,
            times=replace(timing, usual=operator.usual, ending=operator.ending),
            on_request=layout.on_request or table.find(operator.price) not in ("", layout.price),
            area=layout.area or _area(table, operator.zone),
            # An operator's own forecast of a real-time price is made minutes ahead, not the day before.
            covariates={
                name: column
                for name, column in layout.covariates.items()
                if not (operator.real_time and column in words.PREDICTED and column in words.PRICE)
            },
            real_time=layout.real_time or (fine if operator.real_time is None else operator.real_time),
            unit=_unit(layout, operator),
            clock=layout.clock or operator.zone.clock,
            zone=operator.zone,
        )


def _by_area(layouts: list[TableLayout], template: str) -> Iterator[TableLayout]:
    """A layout for each column. The one that is called a price is read unless another is asked for."""
    first = layouts[0]
    columns = [*(layout.price for layout in layouts), *first.covariates.values()]
    for column in filter(None, dict.fromkeys(columns)):
        area = template.format(column)
        yield replace(
            first,
            price=column,
            area=area if zone_named(area) else column,
            variant="",
            on_request=column not in words.PRICE,
            neighbour=bool(zone_named(area)),
            covariates={},
            remark="",
        )


def _area(table: RawTable, zone: Zone) -> str:
    """The operator's zone that the title names or, outside Europe, the file's name."""
    names = table.title.split(" - ")[1:] + (re.split(r"[\W_]", file_stem(table)) if zone.clock != CET else [])
    return next((name for name in names if (found := zone_named(name)) and found.clock == zone.clock), "")


def _unit(layout: TableLayout, operator: Operator) -> str:
    currency, _, per = layout.unit.partition("/")
    if currency in ("", "$"):
        currency = operator.currency or words.currency_in(layout.table.title)
    return f"{currency}/{per or 'MWh'}" if currency else ""
