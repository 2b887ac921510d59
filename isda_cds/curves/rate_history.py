"""Rate curves for many days and currencies."""

import datetime
from collections.abc import Iterable

from isda_cds._frozen import Facade
from isda_cds._inputs.choices import instance, read_currency
from isda_cds._inputs.dates import read_day, to_date
from isda_cds._inputs.faults import shown
from isda_cds._inputs.numbers import ZERO_RATE, read_count, read_number
from isda_cds._types import Date
from isda_cds.curves.rate_curve import RateCurve, read_flat_rate
from isda_cds.curves.rate_quotes import RateQuotes
from isda_cds.curves.rate_source import FlatSource, ListedSource, RateSource
from isda_cds.curves.rate_units import RateUnit
from isda_cds.errors import InputError

MAX_AGE_DAYS = 3660


class RateHistory(Facade[RateSource]):
    """Rate curves by trade date and currency, each built when first used.

    `read_rates` makes one from files. `RateHistory(curves)` makes one from `RateCurve` objects;
    `missing_hint` is a sentence to add to the error for a day that is not there.
    """

    def __init__(
        self, curves: Iterable[RateCurve | RateQuotes] | RateSource, *, missing_hint: str = ""
    ) -> None:
        instance("missing_hint", missing_hint, str, "text")
        if not isinstance(curves, RateSource):
            try:
                items = list(curves)
            except TypeError:
                raise InputError(
                    f"curves is {shown(curves)}; it must be a list of RateCurve objects"
                ) from None
            curves = ListedSource(items, missing_hint)
        super().__init__(curves)

    @staticmethod
    def flat(rate: float, *, rate_unit: RateUnit | None = None) -> "RateHistory":
        """Return one continuous rate for every day and currency, as `--flat-rate` does.

        `rate_unit` is as in `RateCurve`.
        """
        return FlatRates(read_flat_rate(rate, rate_unit))

    @property
    def currencies(self) -> tuple[str, ...]:
        """The currencies that have a curve."""
        return tuple(self._inner.days)

    def dates(self, currency: str) -> tuple[datetime.date, ...]:
        """Return the trade dates that have a curve in a currency, in order."""
        return tuple(map(to_date, self._inner.days.get(read_currency(currency), ())))

    def curve(self, trade_date: Date, currency: str, max_age_days: int = 0) -> RateCurve:
        """Return the curve for a trade date.

        With `max_age_days`, a missing day takes the latest rates that are at most that many calendar days
        older. They are solved for this trade date, and the curve's `rates_date` says whose they are.
        """
        age = read_max_age(max_age_days)
        return self._inner.curve(read_day("trade_date", trade_date), read_currency(currency), age)

    def __len__(self) -> int:
        return sum(map(len, self._inner.days.values()))

    def __repr__(self) -> str:
        by_currency = self._inner.days.items()
        spans = (f"{name} {to_date(days[0])} to {to_date(days[-1])}" for name, days in by_currency)
        return f"<RateHistory of {len(self):,} curves: {', '.join(spans)}>"


class FlatRates(RateHistory):
    """The same flat rate on every day and in every currency."""

    _inner: FlatSource

    def __init__(self, rate: float) -> None:
        super().__init__(FlatSource(read_number("flat_rate", rate, ZERO_RATE)))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return FlatRates, (self._inner.rate,)

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"<RateHistory, flat at {self._inner.rate:.4%}>"


def read_max_age(max_age_days: object) -> int:
    return read_count("max_age_days", max_age_days, 0, MAX_AGE_DAYS)
