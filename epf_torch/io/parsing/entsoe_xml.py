"""ENTSO-E's market documents: numbered points in periods become rows with times."""

import re
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from epf_torch.errors import InputError
from epf_torch.io.parsing.markup import xml_root
from epf_torch.io.parsing.options import MAX_MEGABYTES
from epf_torch.io.parsing.sources import Budget, NoTableError

_FACTS = {
    "domain": ("in_Domain.mRID", "outBiddingZone_Domain.mRID", "inBiddingZone_Domain.mRID"),
    "contract": ("contract_MarketAgreement.type",),
    "sequence": ("classificationSequence_AttributeInstanceComponent.position",),
    "currency": ("currency_Unit.name",),
    "psr_type": ("MktPSRType/psrType",),
}
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_BYTES_PER_ROW, _BYTES_PER_POINT = 200, 50  # in memory, and in the file, which is counted already


class AcknowledgementError(NoTableError):
    """The platform's answer in place of data. ``reason`` is its own text."""

    def __init__(self, name: str, reason: str) -> None:
        super().__init__(f"{name} holds no data, only ENTSO-E's answer: {reason[:300]}")
        self.reason = reason


def points(document: bytes | Element, name: str = "The reply", budget: Budget | None = None) -> pd.DataFrame:
    """One row for each interval of each series. In an ``A03`` curve, a value holds until the next point.

    Returns:
        ``start`` (UTC), ``minutes``, ``value``, and as text, empty where the document has none: ``document``
        (``A44``...), ``process``, ``domain`` (an EIC code), ``contract``, ``sequence``, ``currency``,
        ``psr_type``.
    """
    root = xml_root(document, name) if isinstance(document, bytes) else document
    if root.tag.startswith("Acknowledgement"):
        raise AcknowledgementError(name, " ".join(_text(part, "text") for part in root.iter("Reason")))
    budget = budget or Budget(MAX_MEGABYTES)
    facts, curves = [], []
    for series in root.iter("TimeSeries"):
        about = [_text(series, *paths) for paths in _FACTS.values()]
        stepwise = _text(series, "curveType") == "A03"
        for period in series.findall("Period"):
            start, minutes, values = _curve(period, stepwise, name, budget)
            facts.append([minutes, *about])
            curves.append((start + np.arange(len(values)) * np.timedelta64(minutes, "m"), values))
    if not curves:
        raise NoTableError(f"{name} is a market document without a series of points. Download it again.")
    starts, values = map(np.concatenate, zip(*curves, strict=True))
    rows = pd.DataFrame(facts, columns=["minutes", *_FACTS]).take(
        np.repeat(np.arange(len(curves)), [len(curve[1]) for curve in curves])
    )
    rows = rows.assign(
        start=pd.DatetimeIndex(starts).tz_localize("UTC"),
        value=values,
        document=_text(root, "type"),
        process=_text(root, "process.processType"),
    )
    return rows[np.isfinite(values)].reset_index(drop=True)


def _text(element: Element, *paths: str) -> str:
    return next(filter(None, ((element.findtext(path) or "").strip() for path in paths)), "")


def _number(point: Element, *paths: str) -> str:
    """A number's text, less the commas between thousands that the platform has at times sent."""
    text = _text(point, *paths)
    return text.replace(",", "") if "," in text and _GROUPED.fullmatch(text) else text


def _curve(
    period: Element, stepwise: bool, name: str, budget: Budget
) -> tuple[np.datetime64, int, np.ndarray]:
    """A period's start, its step in minutes, and a value or NaN for each step."""
    ends = [_text(period, f"timeInterval/{side}") for side in ("start", "end")]
    resolution = _text(period, "resolution")
    where = f"{name}, the period from {ends[0][:30]}"
    step = re.fullmatch(r"PT([1-9][0-9]?)([MH])", resolution)
    if not step:
        raise InputError(f"{where}: its resolution '{resolution[:20]}' is not read. Export minutes or hours.")
    minutes = int(step[1]) * (60 if step[2] == "H" else 1)
    try:
        if not all(re.fullmatch(r"(?:19|20)\d\d-\d\d-\d\dT\d\d:\d\d(?::00)?Z", end) for end in ends):
            raise ValueError("its start and end must be UTC times")
        start, end = (np.datetime64(text[:16], "us") for text in ends)
        count = max(int((end - start) // np.timedelta64(minutes, "m")), 0)
        found = period.findall("Point")
        at = [int(_number(point, "position")) - 1 for point in found]
        given = [float(_number(point, "price.amount", "quantity") or "nan") for point in found]
        if len(set(at)) < len(at) or not all(0 <= position < count for position in at):
            raise ValueError(f"its positions must differ and lie between 1 and {count}")
    except ValueError as error:
        raise InputError(f"{where}: {str(error)[:100]}. Download it again.") from None
    budget.spend(_BYTES_PER_ROW * count - _BYTES_PER_POINT * len(at), name)
    values, source = np.full(count, np.nan), np.zeros(count, dtype=int)
    values[at], source[at] = given, at
    return start, minutes, values[np.maximum.accumulate(source)] if stepwise else values
