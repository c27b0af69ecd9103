"""What a model of several zones may know at a forecast's origin."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epf_torch.market.view import Timeline, View


@dataclass(frozen=True, eq=False)
class Panel(Timeline):
    """The views of several zones, on the same periods and slots.

    A zone's days before its first price or after its last are bridged, and not ``observed``. Zones may differ
    in their covariates. A later panel may hold other zones, so models remember zones by name.

    Attributes:
        targets: the positions of the zones to forecast. The others are neighbours, which only inform.
    """

    names: tuple[str, ...]
    views: tuple[View, ...]
    targets: tuple[int, ...]

    def __post_init__(self) -> None:
        shared = ("resolution", "periods", "periods_per_day")
        vars(self).update({name: getattr(self.views[0], name) for name in shared})

    @classmethod
    def of(cls, view: View, name: str = "zone") -> "Panel":
        """A panel of one zone."""
        return cls((name,), (view,), (0,))

    @property
    def slots(self) -> int:
        """Values per period."""
        return self.views[0].slots

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.targets), self.slots

    @property
    def target_names(self) -> tuple[str, ...]:
        """The zones to forecast."""
        return tuple(self.names[zone] for zone in self.targets)

    @cached_property
    def prices(self) -> np.ndarray:
        """[n, targets, slots] the prices of the zones to forecast."""
        return self._of_targets("prices")

    @cached_property
    def observed(self) -> np.ndarray:
        """[n, targets, slots], false where a price is bridged."""
        return self._of_targets("observed")

    def own(self, zone: int) -> View:
        """The view of the zone at this position, from its first price on."""
        view = self.views[zone]
        return view.last(len(view) - int(view.observed.any(axis=1).argmax()))

    def until(self, origin: int) -> "Panel":
        return replace(self, views=tuple(view.until(origin) for view in self.views))

    def last(self, count: int | None) -> "Panel":
        return replace(self, views=tuple(view.last(count) for view in self.views))

    def _of_targets(self, name: str) -> np.ndarray:
        stacked = np.stack([getattr(self.views[zone], name) for zone in self.targets], axis=1)
        stacked.flags.writeable = False
        return stacked
