"""Changes in principal under small moves of the market, each from a full revaluation."""

from collections.abc import Sequence
from typing import Any, ClassVar, get_args

import numpy as np

from isda_cds._frozen import Shaped, number_figure
from isda_cds._inputs.arrays import has_nan
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import TENOR, maturities_as_written, spelt_period, tenor_text
from isda_cds._inputs.status import Fault, report
from isda_cds._inputs.values import choice
from isda_cds._kernel.native import NO_DAY, encode
from isda_cds._limits import MAX_YEARS
from isda_cds._types import Dates, Floats, Ints, Real, RiskStyle, Shape, Size
from isda_cds.conventions.schedules import TEXTBOOK
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.credit_quotes import Bump, Shock
from isda_cds.curves.rate_curve import Curves, RateCurve
from isda_cds.curves.rate_history import RowRates, curves_of
from isda_cds.errors import NoSolutionError, Reason
from isda_cds.pricing.figures import Figures
from isda_cds.report.display import Columns, Displayed, Lines, Screen, Table, cell, excerpt
from isda_cds.report.frames import Labels, Result, Rows

_LABELS = {
    "spread_dv01": ("Spread DV01", ",.2f"),
    "cs10": ("CS10", ",.2f"),
    "ir_dv01": ("IR DV01", ",.2f"),
    "recovery_risk": ("Recovery risk (1%)", ",.2f"),
}
_BUMPS = {
    "spread_dv01": Bump(Shock(spread_bp=1)),
    "cs10": Bump(Shock(spread_factor=1.1)),
    "ir_dv01": Bump(Shock(rate_bp=1), Shock(rate_bp=-1)),
    "recovery_risk": Bump(Shock(recovery=0.01), Shock(recovery=-0.01), discounted=True),
}
_NO_SOLUTION = (
    "cannot be computed: after the bump, no hazard rate fits a quote, or survival passes 1 by the maturity. "
    "Lower the recovery, leave out a curve's longest pillars, or pass errors='nan'"
)
RISKS = tuple(_LABELS)


def unsolved_risk(name: str) -> Reason:
    text = f"{name} cannot be worked out: no hazard rate gives the quote after the bump"
    return Reason(text, "no_solution", name)


STYLES: tuple[RiskStyle, ...] = get_args(RiskStyle)


class Risks(Result, Displayed, Shaped[Size]):
    """What the risks of every product share: their rows, their frame and how they print."""

    _LABELS: ClassVar[dict[str, tuple[str, str]]]  # each risk's label and format on a screen
    _priced: Any
    _may_raise = True  # for a bump that has no solution, if the call's `errors` says so

    @property
    def shape(self) -> Shape:
        """() for one trade, else the shape of every figure."""
        return self._priced.shape  # type: ignore[no-any-return]

    def to_dict(self) -> dict[str, Real]:
        """Return by name the risks that have one value for each row."""
        return {name: getattr(self, name) for name in self._LABELS}

    @property
    def _title(self) -> str:
        return "Change in principal"

    def _figure(self, name: str) -> Real:
        """Return a risk with NaN where its bump has no solution, so that printing never fails."""
        try:
            return getattr(self, name)  # type: ignore[no-any-return]
        except NoSolutionError:
            return getattr(self._with(_may_raise=False), name)  # type: ignore[no-any-return]

    def _more_columns(self) -> dict[str, Real]:
        return {}

    def _table(self) -> tuple[Shape, dict[str, Any]]:
        figures = self.to_dict() | self._more_columns()
        return self.shape, self._priced._terms() | figures | {"status": self._priced.status}

    def _input_labels(self) -> Sequence[Labels]:
        return self._priced._labels  # type: ignore[no-any-return]

    def _take(self, rows: Rows) -> "Risks":
        return self._with(_priced=self._priced._take(rows))

    def _lines(self) -> Lines:
        return [(label, cell(self._figure(name), form)) for name, (label, form) in self._LABELS.items()]

    def _display(self) -> Screen | Table:
        if not self.shape:
            return Screen(self._title, {"Risk": self._lines()})
        columns: Columns = {name: (self._figure(name), form) for name, (_, form) in self._LABELS.items()}
        return excerpt(self._title, self.shape, columns)


class Risk(Risks[Size]):
    """Changes in the holder's principal, in its currency. Rate and recovery bumps hold spreads fixed."""

    _LABELS = _LABELS
    _priced: Figures
    _style: RiskStyle

    def __init__(self, priced: Figures, style: RiskStyle) -> None:
        self.__dict__.update(_priced=priced, _style=choice("style", style, STYLES))

    @property
    def style(self) -> RiskStyle:
        """The style "cdsw" uses central differences for rates and recovery; "forward" bumps them up."""
        return self._style

    @number_figure
    def spread_dv01(self) -> Real:
        """For spreads one basis point wider."""
        return self._risk("spread_dv01")

    @number_figure
    def cs10(self) -> Real:
        """For spreads 10% wider."""
        return self._risk("cs10")

    @number_figure
    def ir_dv01(self) -> Real:
        """For every rate quote one basis point higher, or every zero rate on a curve without quotes."""
        return self._risk("ir_dv01")

    @number_figure
    def recovery_risk(self) -> Real:
        """For a recovery 0.01 higher. CDSW discounts this one figure from settlement to the trade date."""
        return self._risk("recovery_risk")

    def to_dict(self) -> dict[str, Real]:
        """Return the risks by name. For many trades this is quicker than reading them one by one."""
        if unread := [field for field in RISKS if field not in vars(self)]:
            changes = self._changes([_BUMPS[field] for field in unread])
            vars(self).update(zip(unread, map(self._amount, unread, changes), strict=True))
        return super().to_dict()

    def _changes(self, bumps: Sequence[Bump]) -> list[Real]:
        """The bumps are CDSW's. The forward style uses only their upward moves."""
        return self._priced._changes(bumps if self._style == "cdsw" else [Bump(bump.up) for bump in bumps])

    def _risk(self, field: str) -> Real:
        return self._amount(field, self._changes([_BUMPS[field]])[0])

    def _amount(self, field: str, change: Real) -> Real:
        if self._may_raise and self._priced._raises and has_nan(change):
            report(None, Fault(field, np.isnan(change), _NO_SOLUTION, (), NoSolutionError))
        return self._priced._out(change)

    @property
    def _title(self) -> str:
        return f"Change in principal, {self.style} style"


def by_pillar_tenor(credit: CreditCurve, dates: Dates, buckets: Floats) -> dict[str, Floats]:
    """Name a last axis by the tenors that end on these dates of a curve, or by the date where none does."""
    if credit._hazards.grid is not None:  # a panel's pillars are named as they were given
        codes, written = encode(np.asarray(credit._terms.written))
        names = [str(maturities_as_written(Coded(0, [each]))) for each in written.tolist()]
        return by_name(names, np.where(credit._days == NO_DAY, -1, codes)[credit._hazards.grid], buckets)
    convention = TEXTBOOK if credit._plain_tenors else credit._terms.convention
    months = np.arange(0, 12 * MAX_YEARS + 1, 3 if convention._has_fixed_coupon else 1, dtype=np.int32)
    ends = np.asarray(convention._maturity(credit._day, TENOR + months)).astype("M8[D]")
    tenors = dict(zip(ends.tolist(), map(tenor_text, months.tolist()), strict=True))
    return {tenors.get(date, str(date)): buckets[..., at] for at, date in enumerate(dates.tolist())}


def by_rate_tenor(rates: RowRates, buckets: Floats) -> dict[str, Floats]:
    """Name a last axis by the tenors of each row's rate quotes, or by the dates of a curve that has none."""
    curves, places = curves_of(rates), dict[str, int]()
    codes = np.full((len(curves), buckets.shape[-1]), -1)
    for of_curve, curve in zip(codes, curves, strict=True):
        names = _rate_tenors(curve) if curve else []
        of_curve[: len(names)] = [places.setdefault(name, len(places)) for name in names]
    return by_name(list(places), codes[rates.codes if isinstance(rates, Coded) else 0], buckets)


def by_name(names: Sequence[str], codes: Ints, buckets: Floats) -> dict[str, Floats]:
    """Sum a last axis by each bucket's position in `names`, which may differ by row and is -1 for none."""
    *shape, count = buckets.shape
    columns = buckets.reshape(-1, count).T
    sums, rows = np.zeros((len(names) + 1, columns.shape[1])), np.arange(columns.shape[1])
    in_order: list[int] = []
    for at, column in enumerate(columns):
        used = np.flatnonzero(np.bincount(np.ravel(codes[..., at]) + 1)[1:]).tolist()
        place = (codes[at],) if codes.ndim == 1 else (np.broadcast_to(codes[..., at], shape).ravel(), rows)
        sums[place] += column
        in_order += used
    sums[:, np.isnan(columns).all(axis=0)] = np.nan
    return {names[at]: sums[at].reshape(shape)[()] for at in in_order}


def most_nodes(curves: Curves) -> int:
    """Return how many buckets the longest of some rate curves has."""
    return max((len(each.dates) for each in curves if each), default=1)


def _rate_tenors(rates: RateCurve) -> list[str]:
    if not rates.quotes and rates._description.startswith("flat"):
        return ["flat"] * len(rates.dates)
    return [_usual_spelling(tenor) for _, tenor, _ in rates.quotes] or list(map(str, rates.dates))


def _usual_spelling(tenor: str) -> str:
    period = spelt_period(tenor)
    return tenor_text(period.months) if period and not period.days else tenor
