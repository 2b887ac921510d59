"""A source of curves that downloads the days that another lacks, for --fetch."""

from collections.abc import Callable
from datetime import date
from typing import TYPE_CHECKING

from isda_cds._frozen import inner
from isda_cds._inputs.dates import to_date
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_source import ListedSource, RateSource
from isda_cds.errors import CdsError, InputError
from isda_cds.rate_store.days import is_weekday
from isda_cds.rate_store.store import THREE_WAYS, read_published

if TYPE_CHECKING:
    from isda_cds.rate_store.download import Downloader


class DownloadStopped(CdsError):
    """No day can be downloaded. It is no InputError, which would fail one row and go on to the next."""


class FetchingSource(RateSource):
    """Downloads a day when its curve is first asked for, unless exact rates for it are at hand.

    `connect` is called at the first download, so a run that lacks nothing needs no e-mail address.
    """

    def __init__(
        self, at_hand: RateSource, connect: "Callable[[], Downloader]", say: Callable[[str], None]
    ) -> None:
        self._at_hand, self._connect, self._say = at_hand, connect, say
        self.days = at_hand.days
        self._listed = {(day, currency) for currency, days in self.days.items() for day in days}
        self._downloader: Downloader | None = None
        self._tried: dict[tuple[int, str], RateSource | str] = {}  # a day's file, or why there is none

    def curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        for earlier in range(day, day - max_age_days - 1, -1):
            if found := self._of_the_day(earlier, currency):
                return found if earlier == day else RateCurve(inner(found).moved_to(day))
        why = self._tried.get((day, currency), "only weekdays have rate files")
        remedy = f", nor for the {max_age_days} days before" if max_age_days else ""
        raise InputError(
            f"no {currency} rates for {to_date(day)}{remedy}: {why}. --max-age-days lets it take earlier ones.",
            code="no_rates",
        )

    def _of_the_day(self, day: int, currency: str) -> RateCurve | None:
        key = day, currency
        at_hand = self._at_hand.curve(day, currency, 0) if key in self._listed else None
        if (at_hand and not at_hand.caveat) or not is_weekday(to_date(day)):
            return at_hand
        if key not in self._tried:
            self._tried[key] = self._fetch(to_date(day), currency)
        fetched = self._tried[key]
        return at_hand if isinstance(fetched, str) else fetched.curve(day, currency, 0)

    def _fetch(self, day: date, currency: str) -> RateSource | str:
        try:
            self._downloader = self._downloader or self._connect()
        except InputError as error:
            raise DownloadStopped(
                f"--fetch cannot download the {currency} rates for {day}: {error}. {THREE_WAYS}"
            ) from None
        if note := self._downloader.first_note(currency, day):
            self._say(note)
        fetched = self._downloader.fetch(currency, day)
        if self._downloader.refusal:
            raise DownloadStopped(self._downloader.refusal)
        if fetched.outcome == "failed":
            return fetched.reason
        if fetched.outcome == "downloaded":
            self._say(f"downloaded the {currency} rates for {day} to {fetched.path}")
        return ListedSource(read_published(fetched.path))
