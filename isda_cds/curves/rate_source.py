"""Where a `RateHistory` gets its curves."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

from isda_cds._frozen import inner
from isda_cds._inputs.dates import read_day, to_date
from isda_cds._inputs.faults import shown
from isda_cds.curves.discounting import Discounting
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_quotes import RateQuotes
from isda_cds.errors import InputError


class RateSource(ABC):
    days: Mapping[str, Sequence[int]] = {}  # by currency: the trade days at hand, in order
    missing_hint = ""  # what to do about a day that is not there

    @abstractmethod
    def curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        """Return the curve for a trade day, or raise InputError."""


class FlatSource(RateSource):
    """The same flat rate on every day and in every currency."""

    def __init__(self, rate: float) -> None:
        self.rate = rate

    def curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        return RateCurve.flat(to_date(day), self.rate, currency=currency, rate_unit="fraction")


class ListedSource(RateSource):
    """Some days' curves, or their quotes, which are solved when first used."""

    def __init__(self, items: Iterable[RateCurve | RateQuotes], missing_hint: str = "") -> None:
        self.missing_hint = missing_hint
        self.items: dict[tuple[int, str], RateCurve | RateQuotes] = {}
        self._solved: dict[tuple[int, str], RateCurve] = {}
        for position, item in enumerate(items):
            if isinstance(item, RateCurve):
                key = inner(item).day, item.currency
            elif isinstance(item, RateQuotes):
                key = read_day("trade_date", item.trade_date), item.currency
            else:
                raise InputError(f"curves[{position}] is {shown(item)}; it must be a RateCurve")
            if not _same(self.items.setdefault(key, item), item):
                raise InputError(
                    f"there are two different {item.currency} curves for {item.trade_date}; keep one"
                )
        days: dict[str, list[int]] = {}
        for day, currency in sorted(self.items):
            days.setdefault(currency, []).append(day)
        self.days = dict(sorted(days.items()))

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_solved": {}}

    def curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        key = day, currency
        if key in self._solved:
            return self._solved[key]
        if key in self.items:
            return self._solved.setdefault(key, _as_curve(self.items[key]))
        import bisect

        days = self.days.get(currency, [])
        later = bisect.bisect(days, day)
        if later and day - days[later - 1] <= max_age_days:
            return RateCurve(inner(self.curve(days[later - 1], currency, 0)).moved_to(day))
        if nearest := " and ".join(str(to_date(each)) for each in days[max(later - 1, 0) : later + 1]):
            at_hand = f"the nearest at hand: {nearest}"
        else:
            at_hand = f"the currencies at hand: {', '.join(self.days) or 'none'}"
        age = f" or the {max_age_days} days before" if max_age_days else ""
        raise InputError(
            f"no {currency} rates for {to_date(day)}{age}; {at_hand}. {self.missing_hint}".strip()
        )


def _as_curve(item: RateCurve | RateQuotes) -> RateCurve:
    return item if isinstance(item, RateCurve) else RateCurve(Discounting.solved(item.checked()))


def _same(a: RateCurve | RateQuotes, b: RateCurve | RateQuotes) -> bool:
    """Whether two sources give one curve, as a published file and its copy in a table do."""
    return a is b or a == b or inner(_as_curve(a)).nodes == inner(_as_curve(b)).nodes
