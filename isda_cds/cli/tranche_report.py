"""What isda-cds tranche prints."""

from __future__ import annotations

import datetime
import json
from typing import NamedTuple

import numpy as np

from isda_cds.portfolio.tranches import PricedTranches
from isda_cds.pricing.screen import contract_label
from isda_cds.report.display import Table, cell
from isda_cds.tranches.tranche import strikes_label
from isda_cds.tranches.value import TrancheValue, display_tranche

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


def as_json(priced: PricedTranches) -> str:
    result = _either(priced)
    figures: dict[str, object] = {"index": contract_label(result._request.trades)}
    figures |= {name: getattr(result.tranche, f"_{name}") for name in ("realised_loss", "realised_recovery")}
    if priced.epsilon is not None:
        figures["epsilon"] = priced.epsilon
    if priced.tranche and priced.tranche.shape:
        figures["compound_correlations"] = np.ravel(priced.tranche.detach_correlation).tolist()
        figures["tranches"] = _records(priced, priced.tranche)
    elif priced.tranche:
        figures |= _records(priced, priced.tranche)[0]
    if priced.structure and priced.skew:
        figures["base_correlations"] = priced.skew.correlation.tolist()
        errors = np.asarray(priced.skew.quote_errors).tolist()
        rows = _records(priced, priced.structure)
        figures["tranches"] = [{"quote_error": error} | row for error, row in zip(errors, rows, strict=True)]
    return json.dumps(figures, indent=2, default=datetime.date.isoformat)


def as_text(priced: PricedTranches, *, by_member: bool) -> str:
    parts = []
    if priced.structure:
        parts.append(_table(priced, priced.structure, "base_correlation"))
    if priced.tranche and priced.tranche.shape:
        parts.append(_table(priced, priced.tranche, "compound_correlation"))
    elif priced.tranche:
        parts.append(display_tranche(priced.tranche, priced.index_coupon_bp).text())
    if priced.epsilon is not None:
        parts.append(
            f"The members' hazard rates were multiplied by {priced.epsilon:.6f}, to give the index's quote."
        )
    if by_member:
        parts.append(_members(priced, _either(priced)))
    return "\n\n".join(parts)


def _either(priced: PricedTranches) -> TrancheValue:
    result = priced.tranche or priced.structure
    assert result is not None
    return result


def _rows(priced: PricedTranches, result: TrancheValue, *, with_members: bool = False) -> list[_Row]:
    risk = result.risk(priced.index_coupon_bp)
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


def _records(priced: PricedTranches, result: TrancheValue) -> list[dict[str, object]]:
    """Return the rows as JSON holds them."""
    records: list[dict[str, object]] = []
    for row in _rows(priced, result, with_members=True):
        members = [
            {"name": name, **{risk: values[at] for risk, values in row.of_members.items()}}
            for at, name in enumerate(priced.names)
        ]
        records.append({**row.figures, "members": members})
    return records


def _table(priced: PricedTranches, result: TrancheValue, correlation: str) -> str:
    rows = _rows(priced, result)
    lines = []
    for row, upper in zip(
        rows, np.broadcast_to(result.tranche._strikes_in_pool()[1], len(rows)), strict=True
    ):
        has_effect = upper < 1 or correlation != "base_correlation"
        figures = (cell(row.figures[name], pattern) for name, pattern in _FORMATS.items())
        shown = cell(row.figures["detach_correlation"] if has_effect else None, ".4f")
        lines.append([row.strikes, shown, *figures])
    terms, first = result._request.trades.contract, rows[0].figures
    title = (
        f"{contract_label(result._request.trades)} to {first['maturity']}, from {len(result._market.pool.shares)} "
        f"members on {first['trade_date']}; risks of {first['currency']} {terms._notional:,.0f} "
        f"{'bought' if terms._side > 0 else 'sold'}"
    )
    return Table(title, ["tranche", correlation, *_FORMATS], lines).text()


def _members(priced: PricedTranches, result: TrancheValue) -> str:
    rows = _rows(priced, result, with_members=True)
    header, columns = ["name"], [priced.names]
    for row in rows:
        label = f"{row.figures['detach_correlation']:.4f}" if priced.tranche else row.strikes
        for name, pattern in _MEMBER_FORMATS.items():
            header.append(f"{name} {label}" if len(rows) > 1 else name)
            columns.append([cell(value, pattern) for value in row.of_members[name]])
    return Table("", header, list(zip(*columns, strict=True))).text()
