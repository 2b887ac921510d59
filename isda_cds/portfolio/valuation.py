"""The one book pricer: positions and a market in, each trade's figures out."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from datetime import date
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import combinations
from isda_cds._inputs.status import RowStatus
from isda_cds._kernel.columns import first_rows
from isda_cds._types import Floats
from isda_cds.errors import Reason
from isda_cds.loaders.positions import Positions
from isda_cds.portfolio.cds import price_cds
from isda_cds.portfolio.market import Holdings, Market
from isda_cds.portfolio.pricer import PricedTrades
from isda_cds.report.progress import Progress, silent

DATES = ("maturity", "accrual_start", "settlement_date", "rates_date", "trade_date")


class PricedPositions(Holdings):
    """Positions, priced by their products' pricers. A trade that failed has its reason in `status`."""

    def __init__(self, positions: Positions, market: Market) -> None:
        super().__init__(positions, market)
        self.parts: list[PricedTrades] = list(price_cds(self))

    def figures(self, names: Collection[str], progress: Progress = silent) -> dict[str, NDArray[Any]]:
        """Return the named figures of every trade, NaN or NaT where it has none. They may be read-only."""
        if [len(part.rows) for part in self.parts] == [len(self)]:
            return dict(self.parts[0].figures(names))
        columns = {name: np.full(len(self), None, "M8[D]" if name in DATES else "f8") for name in names}
        for done, part in enumerate(self.parts):
            progress(done / len(self.parts))
            for name, values in part.figures(names).items():
                columns[name][part.rows] = values
        return columns

    def with_missing_risks(self, risks: Mapping[str, Floats]) -> RowStatus:
        """Return a copy of the status that also names a priced trade's first risk that has no solution."""
        status = self.status.take(slice(None))
        for name, values in risks.items():
            text = f"{name} cannot be worked out: no hazard rate gives the quote after the bump"
            status.fail(np.isnan(values), Reason(text, "no_solution", name))
        return status

    def first_failures(self, status: RowStatus, most: int = 3) -> list[tuple[str, str]]:
        """Return the first few different reasons for failure, each with the first row that has it."""
        failed = np.flatnonzero(status.failed)
        first: dict[str, str] = {}
        for row in failed[first_rows(status.codes[failed])[1]]:
            first.setdefault(status[row], f"row {self.positions.rows[row]}")
            if len(first) == most:
                break
        return [(place, reason) for reason, place in first.items()]

    def days_and_currencies(self) -> list[tuple[date, str]]:
        """Return the valuation dates and currencies of the priced trades, which name the rates that were used."""
        pairs = combinations(self.trade_date, self.currency)
        counts = np.bincount(np.asarray(pairs.codes)[self.status.ok])
        return sorted(set(compress(pairs.levels, counts)))
