"""What isda-cds tranche prints."""

from __future__ import annotations

import datetime
import json
from typing import NamedTuple

import numpy as np

from isda_cds.pricing.screen import contract_label
from isda_cds.report.display import Table, cell
from isda_cds.tranches.screen import ARBITRAGE, display_tranche
from isda_cds.tranches.skew import BaseCorrelations
from isda_cds.tranches.tranche import strikes_label
from isda_cds.tranches.value import TrancheValue

_FAR_SCALE = 2  # well beyond any basis between an index and its members
_FORMATS = {
    "coupon_bp": "g",
    "points_upfront": ".4f",
    "par_spread_bp": ".2f",
    "expected_loss": ".2%",
    "delta": ".4f",
    "spread_dv01": ",.0f",
    "correlation_risk": ",.0f",
}
_MEMBER_FORMATS = {"spread_dv01": ",.2f", "jump_to_default": ",.0f"}


class _Row(NamedTuple):
    """One tranche at one correlation."""

    figures: dict[str, float | str | datetime.date]
    strikes: str
    of_members: dict[str, list[float]]  # by _MEMBER_FORMATS, if they were asked for


class Report(NamedTuple):
    names: list[str]  # of the members
    index_coupon_bp: float
    epsilon: float | None  # the scale on the members' hazard rates
    structure: TrancheValue | None  # the quoted tranches, on the skew that they give
    skew: BaseCorrelations | None
    tranche: TrancheValue | None  # that of the flags; with a shape, at each of its compound correlations

    def as_json(self) -> str:
        priced = self._either
        figures: dict[str, object] = {"index": contract_label(priced._request.trades)}
        figures |= {name: getattr(priced._terms, name) for name in ("realised_loss", "realised_recovery")}
        if self.epsilon is not None:
            figures["epsilon"] = self.epsilon
        if self.tranche and self.tranche.shape:
            figures["compound_correlations"] = np.ravel(self.tranche.detach_correlation).tolist()
            figures["tranches"] = self._records(self.tranche)
        elif self.tranche:
            figures |= self._records(self.tranche)[0]
        if self.structure and self.skew:
            figures["base_correlations"] = self.skew.correlation.tolist()
            errors = np.asarray(self.skew.quote_errors).tolist()
            rows = self._records(self.structure)
            figures["tranches"] = [
                {"quote_error": error} | row for error, row in zip(errors, rows, strict=True)
            ]
        return json.dumps(figures, indent=2, default=datetime.date.isoformat)

    def as_text(self, *, by_member: bool) -> str:
        parts = []
        if self.structure:
            parts.append(self._table(self.structure, "base_correlation"))
        if self.tranche and self.tranche.shape:
            parts.append(self._table(self.tranche, "compound_correlation"))
        elif self.tranche:
            parts.append(display_tranche(self.tranche, self.index_coupon_bp).text())
        if self.epsilon is not None:
            parts.append(
                f"The members' hazard rates were multiplied by {self.epsilon:.6f}, to give the index's quote."
            )
        if by_member:
            parts.append(self._members(self._either))
        return "\n\n".join(parts)

    def warnings(self) -> list[str]:
        found = [
            f"{strikes_label(attach, detach)} tranche. {ARBITRAGE}"
            for result in filter(None, (self.structure, self.tranche))
            for attach, detach, arbitrage in np.broadcast(result.attach, result.detach, result.arbitrage)
            if arbitrage
        ]
        if self.epsilon is not None and not 1 / _FAR_SCALE <= self.epsilon <= _FAR_SCALE:
            found.append(
                f"the members' hazard rates had to be multiplied by {self.epsilon:.3g}; check that the quote is "
                "the index's, not the tranche's, and that the members are its own"
            )
        return found

    @property
    def _either(self) -> TrancheValue:
        result = self.tranche or self.structure
        assert result is not None
        return result

    def _rows(self, result: TrancheValue, *, with_members: bool = False) -> list[_Row]:
        risk = result.risk(self.index_coupon_bp)
        columns = {
            name: np.ravel(values).tolist() for name, values in (result.to_dict() | risk.to_dict()).items()
        }
        wanted = _MEMBER_FORMATS if with_members else ()
        tables = {name: np.atleast_2d(getattr(risk, f"member_{name}")) for name in wanted}
        return [
            _Row(
                {name: values[at] for name, values in columns.items()},
                strikes_label(attach, columns["detach"][at]),
                {name: table[at].tolist() for name, table in tables.items()},
            )
            for at, attach in enumerate(columns["attach"])
        ]

    def _records(self, result: TrancheValue) -> list[dict[str, object]]:
        """Return the rows as JSON holds them."""
        records: list[dict[str, object]] = []
        for row in self._rows(result, with_members=True):
            members = [
                {"name": name, **{risk: values[at] for risk, values in row.of_members.items()}}
                for at, name in enumerate(self.names)
            ]
            records.append({**row.figures, "members": members})
        return records

    def _table(self, result: TrancheValue, correlation: str) -> str:
        priced, rows = result, self._rows(result)
        lines = []
        for row, upper in zip(
            rows, np.broadcast_to(priced._terms.shares_of_survivors()[1], len(rows)), strict=True
        ):
            has_effect = upper < 1 or correlation != "base_correlation"
            figures = (cell(row.figures[name], pattern) for name, pattern in _FORMATS.items())
            shown = cell(row.figures["detach_correlation"] if has_effect else None, ".4f")
            lines.append([row.strikes, shown, *figures])
        terms, first = priced._request.trades.contract, rows[0].figures
        title = (
            f"{contract_label(priced._request.trades)} to {first['maturity']}, from {len(priced._market.pool.shares)} "
            f"members on {first['trade_date']}; risks of {first['currency']} {terms._notional:,.0f} "
            f"{'bought' if terms._side > 0 else 'sold'}"
        )
        return Table(title, ["tranche", correlation, *_FORMATS], lines).text()

    def _members(self, result: TrancheValue) -> str:
        rows = self._rows(result, with_members=True)
        header, columns = ["name"], [self.names]
        for row in rows:
            label = f"{row.figures['detach_correlation']:.4f}" if self.tranche else row.strikes
            for name, pattern in _MEMBER_FORMATS.items():
                header.append(f"{name} {label}" if len(rows) > 1 else name)
                columns.append([cell(value, pattern) for value in row.of_members[name]])
        return Table("", header, list(zip(*columns, strict=True))).text()
