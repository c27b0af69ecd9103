"""Nord Pool's data portal: its JSON replies, one for each day, and its CSV export."""

import re
from collections.abc import Iterator
from functools import partial

from epf_torch.io.bidding_zones import EUROPE
from epf_torch.io.parsing.dates import stamps
from epf_torch.io.parsing.layout import TableLayout
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.words import currency_in

NAME = "Nord Pool portal"


def layouts(table: RawTable) -> Iterator[TableLayout]:
    time, facts = table.find("deliverystart(?:cet|cest|cetcest|utc|eet)?"), table.sheet.facts
    for column in table.columns if time else []:
        if found := re.fullmatch(r"(?i)entry_?per_?area (.+)|(.+?)[ _]price[ _]\(?([a-z]{3})\)?", column):
            currency = currency_in(found[3] or str(facts.get("currency", "")))
            version = facts.get("version")
            yield TableLayout(
                table,
                partial(stamps, column=time),
                column,
                area=found[1] or found[2],
                unit=f"{currency}/MWh" if currency else "",
                zone=EUROPE,
                revision=version if isinstance(version, int) else None,
            )
