"""The options that settle what a file leaves open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import tzinfo
from numbers import Integral, Real
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from epf_torch.errors import InputError, require, require_choice
from epf_torch.io.parsing.words import fold

MAX_MEGABYTES = 500


@dataclass(frozen=True)
class Options:
    """The keywords of :func:`epf_torch.io.read.read_market`, checked."""

    series: str | None = None
    timezone: str | None = None
    file_timezone: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    time_column: str | None = None
    stamp: str | None = None
    overlap: str | None = None
    max_megabytes: float = MAX_MEGABYTES
    covariates: Sequence[str] = ()

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Options":
        """Options by name. An unknown name is refused."""
        for key in options:
            require_choice("option of reading", key, [field.name for field in fields(cls)])
        return cls(**options)

    def asks_for(self, *names: object) -> bool:
        """Whether ``series`` is one of these names."""
        return self.series is not None and bool(wanted := fold(self.series)) and wanted in map(fold, names)

    def __post_init__(self) -> None:
        for key in ("series", "time_column", "timezone", "file_timezone"):
            if (value := getattr(self, key)) is not None:
                single = isinstance(value, str | Integral | tzinfo)
                require(single, f"market.{key} must be one name, not {value!r}.")
                object.__setattr__(self, key, str(value))
        for key in ("timezone", "file_timezone"):
            _check_timezone(key, getattr(self, key))
        choices = {"decimal": ("point", "comma"), "stamp": ("start", "end"), "overlap": ("first", "last")}
        for key, values in choices.items():
            if getattr(self, key) is not None:
                require_choice(f"market.{key}", str(getattr(self, key)), values)
        flag = str(self.dayfirst) in ("None", "True", "False", "0", "1")
        require(flag, "market.dayfirst must be true or false.")
        positive = isinstance(self.max_megabytes, Real) and 0 < self.max_megabytes < 1e12
        require(positive, "market.max_megabytes must be a positive number.")


def _check_timezone(key: str, name: object) -> None:
    if name is None:
        return
    try:
        ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        city = str(name).lower().rpartition("/")[2].replace(" ", "_")
        like = sorted(zone for zone in available_timezones() if zone.lower().rpartition("/")[2] == city)
        raise InputError(
            f"market.{key}={name} is not a time zone. Give a name such as {(like or ['Europe/Berlin'])[0]}."
        ) from None
