"""The members of an index with their credit curves, for its tranches, its intrinsic value and its basis."""

from typing import NamedTuple

import numpy as np

from isda_cds._types import Bools, Floats, Many
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.loaders.members import read_members
from isda_cds.loaders.options import ReadOptions
from isda_cds.portfolio.curves import Pricing, bootstrap_marks
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.index import WEIGHT_TOLERANCE, read_weights
from isda_cds.tables.frames import TableSource

_ROUNDING = 1e-4
_ADVICE = (
    "pass --realised-loss as a share of the original pool, and --realised-recovery too if the table leaves out "
    "defaulted members. One of 125 names, settled at 25, adds 0.6% to the loss and 0.2% to the recovery"
)


class Survivors(NamedTuple):
    contract: Contract  # the index, with its factor
    weights: Floats  # of every member, as fractions of the original pool; 0 for those that have defaulted
    realised_loss: float
    realised_recovery: float


class Constituents(NamedTuple):
    names: list[str]
    rates: RateCurve
    curves: CreditCurve[Many]
    weights: Floats | None  # None for equal ones
    defaulted: Bools

    def survivors(self, index: Contract, loss: float | None, recovery: float | None) -> Survivors:
        """Check the realised loss and recovery against the defaulted weight, which gives one from the other.

        A defaulted member's recovery in the table may be an assumption, not its auction's price, so it is not used.
        """
        weights = np.full(len(self.names), 1 / len(self.names)) if self.weights is None else self.weights
        gone = 1 - float(weights[~self.defaulted].sum())
        gone = gone if gone > WEIGHT_TOLERANCE else 0.0
        # Both may be given for a table that leaves out members that have defaulted.
        total, is_missing = (loss or 0) + (recovery or 0), loss is None and recovery is None and gone > 0
        fits = total <= gone + WEIGHT_TOLERANCE if None in (loss, recovery) else gone - _ROUNDING <= total < 1
        if is_missing or not fits:
            text = f"by the table {gone:.6%} has defaulted, but by the flags {total:.6%}; {_ADVICE}"
            raise InputError(text, code="missing" if is_missing else "contradiction", field="realised_loss")
        loss = max(gone - total, 0) if loss is None else loss
        recovery = max(gone - loss, 0) if recovery is None else recovery
        index = index.replace(factor=1 - loss - recovery)
        shares = read_weights(index, self.curves, self.weights, self.defaulted)
        return Survivors(index, shares * (1 - loss - recovery), loss, recovery)


def read_constituents(
    source: TableSource, index: Contract, pricing: Pricing, options: ReadOptions
) -> Constituents:
    """Read and bootstrap an index's members. It needs all of them, so a living one that fails is an error."""
    members = read_members(source, options, index, pricing.rates)
    marks = members.marks
    day = marks.trade_date[~members.defaulted][0]
    rates = pricing.rates.curve(day, str(index.currency), pricing.max_age_days)
    curves, status = bootstrap_marks(marks, rates, pricing)
    members.require_living(status)
    names = [marks.label(row) for row in range(len(marks))]
    return Constituents(names, rates, curves, members.weight, members.defaulted)
