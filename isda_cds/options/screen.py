"""What a priced option shows when it is printed."""

import math

import numpy as np

from isda_cds._inputs.dates import to_date, to_dates
from isda_cds._inputs.faults import failed_rows
from isda_cds._inputs.status import statuses
from isda_cds.options.priced import PricedOption
from isda_cds.options.risk import Sensitivities, risk_lines
from isda_cds.options.words import POSITION, RIGHT, signs_as_words
from isda_cds.pricing.screen import contract_label, notional_lines, rates_line
from isda_cds.report.display import Columns, Lines, Screen, Table, cell, excerpt

_FORMULAS = {"conditional": "conditional on survival", "cdso": "CDSO model", "black": "Black's formula"}


def display(priced: PricedOption) -> Screen | Table:
    if priced.shape:
        return _table(priced)
    if priced.faults:
        return Table("Option that failed", ["status"], [[str(statuses(priced.faults, ()))]])
    option, spot = priced.option, priced.spot
    label = contract_label(spot._request.trades) or ("Index" if option.is_index else "Single name")
    formula = _FORMULAS["cdso" if option.is_index else option.formula]
    sections = {
        "Option": _terms(priced),
        "Market": _market(priced),
        "Result": _amounts(priced),
        "Risk": risk_lines(Sensitivities(priced)),
    }
    return Screen(f"{label} option, {formula}", sections, spot._rates.caveat)


def _table(priced: PricedOption) -> Table:
    option = priced.option
    columns: Columns = {
        "expiry": (to_dates(priced.expiry_days), ""),
        "right": (signs_as_words(option.right, RIGHT), ""),
        option.strike_field: (option.strike, "g"),
        "forward_bp": (priced.out(priced.forward_bp), ".4f"),
        "volatility": (priced.out(priced.volatility), ".4f"),
        "premium": (priced.amount(priced.premium), ",.0f"),
    }
    title = f"{math.prod(priced.shape):,} options"
    if priced.faults:
        columns["status"] = statuses(priced.faults, priced.shape), ""
        title += f", {np.count_nonzero(failed_rows(priced.faults, priced.shape)):,} failed"
    return excerpt(title, priced.shape, columns)


def _terms(priced: PricedOption) -> Lines:
    option, deals = priced.option, priced.spot._request.trades
    lines = [
        ("Position", f"{signs_as_words(option.position, POSITION)} {signs_as_words(option.right, RIGHT)}"),
        *notional_lines(deals),
        ("Expiry", str(to_date(int(priced.expiry_days)))),
        ("Strike (bp)" if option.strike_field == "strike_bp" else "Strike (price)", f"{option.strike:.10g}"),
        ("Maturity", str(to_date(int(deals.maturity)))),
    ]
    if not option.is_index:
        return [*lines, ("Knock-out", "yes" if option.knocks_out else "no")]
    lines.append(("Coupon (bp)", f"{priced.underlying.coupon_bp:.10g}"))
    if option.strike_factor != option.contract._factor:
        lines += [
            ("Factor when struck", f"{option.strike_factor:.10g}"),
            ("Loss since", f"{option.loss:.10g}"),
        ]
    return lines


def _market(priced: PricedOption) -> Lines:
    spot = priced.spot
    return [
        ("Trade date", str(to_date(spot._rates._day))),
        rates_line(spot._rates),
        ("Par spread (bp)", cell(float(spot._spread_bp), ".4f")),
        ("Recovery", f"{float(spot._recovery):.10g}"),
        ("Volatility", cell(float(priced.volatility), ".4%")),
    ]


def _amounts(priced: PricedOption) -> Lines:
    lines = [
        ("Premium", cell(priced.amount(priced.premium), ",.0f")),
        ("Premium (bp, or cents)", cell(1e4 * float(priced.premium), ".4f")),
        ("Forward (bp)", cell(float(priced.forward_bp), ".4f")),
        ("Front-end protection", cell(priced.amount(priced.forward.front_end), ",.0f")),
    ]
    if priced.option.is_index:
        lines.insert(3, ("Forward (price)", cell(float(priced.forward_price), ".4f")))
    return lines
