"""The user's answers to what a file leaves open."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo, available_timezones

from epf_torch.errors import InputError, require, require_choice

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

    def __post_init__(self) -> None:
        for key in ("timezone", "file_timezone"):
            _check_timezone(key, getattr(self, key))
        choices = {"decimal": ("point", "comma"), "stamp": ("start", "end"), "overlap": ("first", "last")}
        for key, values in choices.items():
            if getattr(self, key) is not None:
                require_choice(f"market.{key}", getattr(self, key), values)
        require(self.dayfirst in (None, True, False), "market.dayfirst must be true or false.")
        require(
            isinstance(self.max_megabytes, int | float) and self.max_megabytes > 0,
            "market.max_megabytes must be a positive number.",
        )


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
