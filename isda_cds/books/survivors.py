"""The members of an index as the pool behind its tranches: who is left, and what the others lost."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isda_cds._types import Floats
from isda_cds.books.members import Members
from isda_cds.errors import InputError
from isda_cds.pricing.index import WEIGHT_TOLERANCE, read_weights

if TYPE_CHECKING:
    from isda_cds.pricing.contract import AnyContract

_ROUNDING = 1e-4
_EXAMPLE = "One of 125 names, settled at 25, adds 0.6% to the loss and 0.2% to the recovery"


class Survivors(NamedTuple):
    contract: AnyContract  # the index, with its factor
    weights: Floats  # of every member, as fractions of the original pool; 0 for those that have defaulted
    realised_loss: float
    realised_recovery: float


def find_survivors(
    index: AnyContract, members: Members, loss: float | None, recovery: float | None
) -> Survivors:
    """Square the realised loss and recovery with the table. What it says has defaulted gives one from the other.

    A defaulted member's recovery in the table may be an assumption, not its auction's price, so it is not used.
    """
    count = len(members.names)
    weights = np.full(count, 1 / count) if members.weights is None else members.weights
    gone = 1 - float(weights[~members.defaulted].sum())
    if gone < -WEIGHT_TOLERANCE:
        raise InputError(
            f"the members' weights add up to {1 - gone:.8g}; they are fractions of the original pool, so if they "
            "are in percent, head their column 'weight (%)'"
        )
    gone = gone if gone > WEIGHT_TOLERANCE else 0.0
    if loss is None and recovery is None:
        if gone:
            raise InputError(
                f"the members that have not defaulted weigh {1 - gone:.6%} of the pool; pass --realised-loss, "
                f"what the others lost as a share of the original pool. {_EXAMPLE}"
            )
        loss = recovery = 0.0
    elif loss is None or recovery is None:
        flag, other, given = (
            ("loss", "recovery", loss) if recovery is None else ("recovery", "loss", recovery)
        )
        assert given is not None
        if given > gone + WEIGHT_TOLERANCE:
            raise InputError(
                f"--realised-{flag} is {given:.6%}, but by the table only {gone:.6%} of the pool has defaulted; "
                f"if it leaves out members that have, pass --realised-{other} too. {_EXAMPLE}"
            )
        rest = max(gone - given, 0)
        loss, recovery = (given, rest) if recovery is None else (rest, given)
    if not gone - _ROUNDING <= loss + recovery < 1:
        raise InputError(
            f"--realised-loss and --realised-recovery add up to {loss + recovery:.6%}; they must add up to the "
            f"share of the pool that has defaulted, which by the table is {gone:.6%}. {_EXAMPLE}"
        )
    index = index.replace(factor=1 - loss - recovery)
    shares = read_weights(index, members.curves, members.weights, members.defaulted)
    return Survivors(index, shares * (1 - loss - recovery), loss, recovery)
