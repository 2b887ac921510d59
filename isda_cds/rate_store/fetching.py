"""A source of curves that downloads the days that another lacks, for --fetch."""

from collections.abc import Callable
from datetime import date
from typing import TYPE_CHECKING

from isda_cds._frozen import lazy
from isda_cds._inputs.dates import to_date
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import Key, RateHistory
from isda_cds.errors import CdsError, InputError
from isda_cds.rate_store.days import is_weekday
from isda_cds.rate_store.store import THREE_WAYS, read_published

if TYPE_CHECKING:
    from isda_cds.rate_store.download import Downloader


class DownloadStopped(CdsError):
    """No day can be downloaded. It is no InputError, which would fail one row and go on to the next."""


class FetchingRates(RateHistory):
    """Downloads a day when its curve is first asked for, unless exact rates for it are at hand.

    `connect` is called at the first download, so a run that lacks nothing needs no e-mail address.
    """

    _at_hand: RateHistory
    _keys_at_hand: set[Key]
    _connect: "Callable[[], Downloader]"
    _say: Callable[[str], None]
    _tried: dict[Key, RateHistory | str]  # a day's file, or why there is none

    def __init__(
        self, at_hand: RateHistory, connect: "Callable[[], Downloader]", say: Callable[[str], None]
    ) -> None:
        super().__init__(())
        keys = {(day, currency) for currency, days in at_hand._days.items() for day in days}
        vars(self).update(
            _at_hand=at_hand, _days=at_hand._days, _keys_at_hand=keys, _connect=connect, _say=say, _tried={}
        )

    @lazy
    def _downloader(self) -> "Downloader":
        return self._connect()

    def _curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        for earlier in range(day, day - max_age_days - 1, -1):
            if found := self._of_the_day(earlier, currency):
                return found if earlier == day else found._moved_to(day)
        why = self._tried.get((day, currency), "only weekdays have rate files")
        remedy = f", nor for the {max_age_days} days before" if max_age_days else ""
        raise InputError(
            f"no {currency} rates for {to_date(day)}{remedy}: {why}. --max-age-days lets it take earlier ones.",
            code="no_rates",
        )

    def _of_the_day(self, day: int, currency: str) -> RateCurve | None:
        key = day, currency
        at_hand = self._at_hand._curve(day, currency, 0) if key in self._keys_at_hand else None
        if (at_hand and not at_hand._is_stand_in) or not is_weekday(to_date(day)):
            return at_hand
        if key not in self._tried:
            self._tried[key] = self._fetch(to_date(day), currency)
        fetched = self._tried[key]
        return at_hand if isinstance(fetched, str) else fetched._curve(day, currency, 0)

    def _fetch(self, day: date, currency: str) -> RateHistory | str:
        try:
            downloader = self._downloader
        except InputError as error:
            raise DownloadStopped(
                f"--fetch cannot download the {currency} rates for {day}: {error}. {THREE_WAYS}"
            ) from None
        if note := downloader.first_note(currency, day):
            self._say(note)
        fetched = downloader.fetch(currency, day)
        if downloader.refusal:
            raise DownloadStopped(downloader.refusal)
        if fetched.outcome == "failed":
            return fetched.reason
        if fetched.outcome == "downloaded":
            self._say(f"downloaded the {currency} rates for {day} to {fetched.path}")
        return RateHistory(read_published(fetched.path))
