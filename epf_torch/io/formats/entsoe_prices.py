"""Day-ahead prices from ENTSO-E's Transparency Platform, in the old export and that of 2025."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from epf_torch.io.bidding_zones import EUROPE
from epf_torch.io.parsing.dates import clock_named, stamps
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.numbers import holds_numbers
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.words import price_unit

NAME = "ENTSO-E"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    time, price = table.find("mtu.*"), table.find("dayaheadprices?(?:[a-z]+mwh)?")
    if not (time and price and clock_named(time)):
        return
    named = re.search(r"(?im)BZN\|[\w()-]+", "\n".join([*table.columns, table.title]))
    layout = TableLayout(
        table,
        partial(stamps, column=time, usual="d/m"),
        price,
        area=named[0] if named else "",
        by=table.find("area"),
        unit=_unit(table, price),
        zone=EUROPE,
    )
    sequence = table.find("sequence")
    if not sequence or not (second := table.text(sequence).str.contains(r"[2-9]\W*$")).any():
        yield layout
        return
    remark = "Sequence 1, the coupled auction, is read. Sequence 2 is another auction and fills no gaps."
    if not second.all():
        yield replace(layout, table=table.where(~second), remark=remark)
    yield replace(layout, table=table.where(second), variant="Sequence 2", on_request=True)


def _unit(table: RawTable, price: str) -> str:
    if not (column := table.find("currency")):
        return price_unit(price)
    if holds_numbers(table, column):
        raise table.error(
            "its prices are cut in two at a decimal comma. Save it with semicolons between cells."
        )
    found = [cell for cell in table.text(column).str.upper().unique() if re.fullmatch("[A-Z]{3}", cell)]
    if len(found) > 1:
        raise table.error(
            f"its prices are partly in {' and partly in '.join(found)}. Export a period with one."
        )
    return f"{found[0]}/MWh" if found else price_unit(price)
