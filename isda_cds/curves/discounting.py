"""Discount factors from a trade date, as the package works with them. `RateCurve` is their public face."""

from dataclasses import dataclass, replace

import numpy as np

from isda_cds._frozen import lazy
from isda_cds._inputs.dates import read_day, to_date
from isda_cds._kernel.rates import Holidays, RateNodes
from isda_cds._types import Floats, Whole
from isda_cds.conventions.calendars import CALENDARS, usual_calendar
from isda_cds.curves.rate_quotes import RateQuotes


@dataclass(frozen=True, eq=False)
class Discounting:
    day: int  # the trade date
    currency: str
    nodes: RateNodes
    source: RateQuotes | None  # None for a curve that was not built from quotes
    rates_day: int  # the trade date whose rates it holds
    words: str = ""  # what a curve without quotes was made from, such as "flat 3%"

    @classmethod
    def solved(cls, quotes: RateQuotes, rates_day: int | None = None) -> "Discounting":
        day = read_day("trade_date", quotes.trade_date)
        return cls(day, quotes.currency, quotes.solve(day), quotes, day if rates_day is None else rates_day)

    @lazy
    def holidays(self) -> Holidays:
        """The calendar of the contracts on this curve."""
        return CALENDARS[usual_calendar(self.currency, self.day)]

    @property
    def description(self) -> str:
        """What it was made from, in a few words."""
        quotes = self.source.quotes if self.source else ()
        if self.caveat:  # its yields only stand in for deposits and swaps
            return "Treasury"
        return "/".join(dict.fromkeys(kind.replace("ois", "OIS") for kind, _, _ in quotes)) or self.words

    @property
    def caveat(self) -> str:
        return self.source.caveat if self.source else ""

    def log_discount(self, days: Whole) -> Floats:
        nodes, logs = self.nodes.days, self.nodes.log_discount
        at = np.clip(np.searchsorted(nodes, days) - 1, 0, len(nodes) - 2)
        slopes = np.diff(logs) / np.diff(nodes)
        return np.asarray(logs[at] + slopes[at] * (days - nodes[at]))

    def shifted(self, shift_bp: float, only: int | None = None) -> "Discounting":
        """Move every quote, or the one at a position. Without quotes, move the zero rates at the dates."""
        if only is not None or shift_bp not in (-1, 0, 1):
            return self._rebuilt(shift_bp, only)
        if not shift_bp:
            return self
        return self._up if shift_bp > 0 else self._down

    def moved_to(self, day: int) -> "Discounting":
        """Return the curve that the same quotes, or the same zero rates by term, give on another day."""
        if day == self.day:
            return self
        if self.source:
            return self.solved(self.source._replace(trade_date=to_date(day), spot_date=None), self.rates_day)
        days = self.nodes.days + day - self.day
        nodes = RateNodes(days.tolist(), self.nodes.log_discount.tolist(), self.nodes.flat)
        return replace(self, day=day, nodes=nodes)

    @lazy
    def _up(self) -> "Discounting":
        return self._rebuilt(1, None)

    @lazy
    def _down(self) -> "Discounting":
        return self._rebuilt(-1, None)

    def _rebuilt(self, shift_bp: float, only: int | None) -> "Discounting":
        if self.source:
            return self.solved(self.source.shifted(shift_bp * 1e-4, only), self.rates_day)
        days = self.nodes.days
        moved = True if only is None else np.arange(len(days)) == only + 1
        logs = self.nodes.log_discount - moved * shift_bp * 1e-4 * (days - self.day) / 365
        return replace(self, nodes=RateNodes(days.tolist(), logs.tolist(), self.nodes.flat))
