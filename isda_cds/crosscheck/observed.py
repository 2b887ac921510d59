"""The figures that someone else reported, the digits that they show, and how close ours must be to match them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from isda_cds._inputs.status import shown
from isda_cds._limits import MAX_NOTIONAL
from isda_cds._types import Bools, Floats
from isda_cds.conventions.fields import FIELDS, QUOTES, Field, Kind, fields
from isda_cds.crosscheck.cases import Lookup, Rows
from isda_cds.errors import InputError
from isda_cds.loaders.cells import SCALES, Style, parse_argument
from isda_cds.loaders.headers import Aliases
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.pricing.risk import RISKS
from isda_cds.tables.table import Block

FIGURE_FIELDS = fields(*QUOTES) | {
    "principal": FIELDS["principal"].also("principal amount"),
    "accrued_days": Field("count", "days accrued, accrual days"),
    "accrued": Field("amount", "accrued amount, accrued amt, accrued premium, accrued interest"),
    "cash_amount": FIELDS["cash_amount"].also("upfront"),
    "market_value": Field("amount", "mkt value, mkt val > mtm, mark to market"),
    "spread_dv01": Field("amount", "sprd dv01, credit dv01, cs01 > dv01"),
    "cs10": Field("amount"),
    "ir_dv01": Field("amount", "ir01, interest rate dv01, rate dv01"),
    "recovery_risk": Field("amount", "rec risk (1%), recovery risk (1%), rec risk, rec risk 01, rec01"),
    "default_exposure": Field("amount", "def exposure, def exp, jump to default, jtd"),
    "default_probability": Field("fraction", "default prob, def prob, probability of default > prob, pd"),
    "hazard_rate": Field("fraction"),
    "risky_annuity": Field("count"),
    "pv01": Field("amount"),
    "protection_leg": Field("amount", "default leg"),
    "premium_leg": Field("amount", "fee leg"),
}
POINTS = ("points_upfront", "price")
SETTLED = ("principal", "accrued", "cash_amount", "market_value", "clean_value")
AMOUNTS = (*SETTLED, *RISKS, "default_exposure", "pv01", "protection_leg", "premium_leg")

_SUM = ("cash_amount", "principal", "accrued")
_NOISE = 1e-12  # the share of the notional by which two correct programs differ
_NOISE_SCALES = {"spread_bp": 1e4, "points_upfront": 100, "price": 100}
_MOST_DECIMALS = 20
_FLOAT_DIGITS = 15  # significant digits that survive a conversion to a float and back
_CAPITALS = {"bp": "", "dv01": "DV01", "cs10": "CS10", "ir": "IR", "pv01": "PV01"}


def figure_in_words(name: str) -> str:
    return " ".join(_CAPITALS.get(word, word) for word in name.split("_")).strip()


def _fewest_decimals(values: Floats) -> Floats:
    """Return the fewest decimals that write each number, ignoring the noise in a float's last bits."""
    decimals, rows = np.zeros(len(values)), np.arange(len(values))
    for places in range(_MOST_DECIMALS):
        some = values[rows]
        rows = rows[np.abs(some.round(places) - some) > np.abs(some) * 10.0**-_FLOAT_DIGITS]
        decimals[rows] += 1
    return decimals


def read_decimals(mapping: ColumnMapping, block: Block, name: str, theirs: Floats) -> Floats:
    """Return the decimals that each of their figures can be trusted to have.

    A file may have passed through a program that holds numbers as floats. That drops trailing zeros, which only
    widens a tolerance. But it also adds digits that nobody reported: the 0 of -1389.0, and the noise of
    4667.120000000001.
    """
    bound = mapping.columns[name][0]
    column = block.columns[bound.position]
    is_scaled = SCALES[FIGURE_FIELDS[name].kind].get(bound.unit or "", 0) != 0
    if column.array() is not None and not (is_scaled or mapping.vendor):  # plain floats need no parsing
        printed = _fewest_decimals(theirs)
    else:
        printed = mapping.places(block, name).clip(-_MOST_DECIMALS, _MOST_DECIMALS)
    decimals, is_noisy = printed.copy(), np.abs(theirs) >= 10.0 ** (_FLOAT_DIGITS - printed)
    decimals[is_noisy] = _fewest_decimals(theirs[is_noisy])
    if name in (*AMOUNTS, "accrued_days", "spread_bp"):
        decimals[(decimals == 1) & (theirs == theirs.round())] = 0
    elif (decimals == 0).any():  # a price of 100.0000 that is held as 100 must not match everything from 99.5
        cells = column.distinct()
        is_typed = cells.where([not isinstance(cell, str) for cell in cells.levels])
        decimals[(decimals == 0) & (is_typed | (printed > 0))] = 2
    return decimals


_Width: TypeAlias = float | str | Mapping[str, float | str]
Widths: TypeAlias = _Width | Sequence[_Width] | None


class Tolerance:
    """What the user allows beyond the printed digits."""

    def __init__(self, widths: Widths = None, amount: float = 0) -> None:
        """Read an amount, a share such as "0.1%", "FIGURE=VALUE", a mapping by figure, or a list of these."""
        self._amount, self._share = amount, 0.0
        self._by_figure: dict[str, float] = {}
        for item in widths if isinstance(widths, list | tuple) else [] if widths is None else [widths]:
            if isinstance(item, str) and "=" in item:
                self._read_figure(*item.split("=", 1))
            elif isinstance(item, Mapping):
                for label, width in item.items():
                    self._read_figure(label, width)
            elif isinstance(item, str) and item.rstrip().endswith("%"):
                self._share = _read_width("tolerance", item, "fraction")
            else:
                self._amount = _read_width("tolerance", item, "amount")

    def _read_figure(self, label: str, width: object) -> None:
        if not (match := Aliases(FIGURE_FIELDS).match(str(label))):
            raise InputError(f"tolerance names {shown(label)}; the figures are {', '.join(FIGURE_FIELDS)}")
        kind = FIGURE_FIELDS[match.field].kind
        self._by_figure[match.field] = _read_width(f"the tolerance of {label}", width, kind)

    def around(self, name: str, theirs: Floats, decimals: Floats, size: Floats) -> Floats:
        """Return how far ours may be from each of their figures. `size` is the notional times the factor."""
        scale = size if name in AMOUNTS else _NOISE_SCALES.get(name, 1)
        half_unit, noise = 0.5 * 10.0**-decimals, np.minimum(_NOISE * scale, 0.005)
        # A figure that lies half way, give or take the noise, may have been rounded either way.
        allowed = np.maximum(half_unit + np.minimum(noise, half_unit / 20), noise)
        if name != "accrued_days":
            allowed = np.maximum(allowed, self._share * np.abs(theirs))
        if name in (*AMOUNTS, *POINTS):  # for points and price, the same share of the notional
            allowed = np.maximum(allowed, self._amount * scale / np.maximum(size, 1))
        return np.asarray(np.maximum(allowed, self._by_figure.get(name, 0)))


def _read_width(name: str, value: object, kind: Kind) -> float:
    width: float = parse_argument(name, value, Field(kind), Style())
    if not 0 <= width <= MAX_NOTIONAL:
        raise InputError(f"{name} is {shown(value)}; it must not be negative, nor above {MAX_NOTIONAL:g}")
    return width


@dataclass(frozen=True)
class Observed:
    """Their figures by name, with NaN where a row has none. Ours may be a table of several pricings of the rows."""

    values: dict[str, Floats]
    tolerances: dict[str, Floats]
    unsigned: frozenset[str] = frozenset()  # printed without a sign
    decimals: Mapping[str, Floats] = field(default_factory=dict)  # for a report; a selection of rows has none

    def __getitem__(self, rows: Rows) -> Observed:
        values = {name: column[rows] for name, column in self.values.items()}
        values = {name: column for name, column in values.items() if not np.isnan(column).all()}
        return Observed(values, {name: self.tolerances[name][rows] for name in values}, self.unsigned)

    def as_printed(self, name: str, ours: Floats) -> Floats:
        return np.copysign(ours, self.values[name]) if name in self.unsigned else ours

    def gap(self, name: str, ours: Floats) -> Floats:
        """Return theirs less ours in tolerances: 0 where they have no figure, and NaN where we have none."""
        gap = (self.values[name] - self.as_printed(name, ours)) / self.tolerances[name]
        gap[..., np.isnan(self.values[name])] = 0
        return gap

    def gaps(self, ours: Lookup) -> Floats:
        """Return a table of the gaps of every figure."""
        return np.array([self.gap(name, ours(name)) for name in self.values])

    def fits(self, name: str, ours: Floats) -> Bools:
        return np.abs(self.gap(name, ours)) <= 1

    def all_fit(self, ours: Lookup) -> Bools:
        """Tell where every figure matches. Risks take several more pricings, so they wait for the rest to fit."""
        fit = np.ones(len(next(iter(self.values.values()))), bool)
        for name in sorted(self.values, key=RISKS.__contains__):
            if fit.any():
                fit &= self.fits(name, ours(name))
        return fit

    def differ_by_printing(self, ours: Lookup) -> Bools:
        """Tell where their figures are ours cut off, or their cash amount is the sum of its rounded parts."""
        names, gaps, theirs = list(self.values), self.gaps(ours), np.array([*self.values.values()])
        fits, is_near = np.abs(gaps) <= 1, np.abs(gaps) <= 2
        # A system that cuts off one settled amount cuts off them all.
        is_cut = (is_near & ~(gaps * theirs > 0)) | (fits & ~np.isin(names, SETTLED)[:, None])
        is_summed = fits | (is_near & np.isin(names, _SUM)[:, None])
        cash, principal, accrued = (np.abs(self.values.get(name, np.nan)) for name in _SUM)
        left = np.minimum(np.abs(cash - principal - accrued), np.abs(cash - np.abs(principal - accrued)))
        adds_up = ~(left > self.tolerances.get("cash_amount", 0))
        return np.asarray(is_cut.all(axis=0) | (is_summed.all(axis=0) & adds_up))
