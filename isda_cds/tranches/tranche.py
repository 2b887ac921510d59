"""The terms of one or many tranches of an index."""

from collections.abc import Mapping
from typing import Any, TypeAlias, cast, overload

import numpy as np

from isda_cds._frozen import Shaped, number_figure
from isda_cds._inputs.arrays import shaped
from isda_cds._inputs.status import Fault, report, shown
from isda_cds._inputs.values import Range, instance, read_numbers
from isda_cds._types import Many, Number, NumberOrMany, One, Real, Shape, Size
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.report.frames import Terms

STRIKE = Range(0, 1, "it is a fraction of the original pool, from 0 to 1, such as 0.03", True)
NOTHING = 1e-9  # a share of the pool below this is rounding error
_TERMS = ("attach", "detach", "realised_loss", "realised_recovery")


class Tranche(Terms, Shaped[Size]):
    """Protection on a pool's losses between two strikes. Every term may be an array, and they broadcast.

    Args:
        contract: the maturity, coupon, side, schedule and the tranche's original notional. It has no factor,
            no fixed recovery and no forward start.
        attach, detach: fractions of the original pool, such as 0.03 and 0.07.
        realised_loss, realised_recovery: what the members that have defaulted lost and recovered, as fractions
            of the original pool. One of 125 names, settled at 0.25, adds 0.006 and 0.002.
    """

    contract: Contract
    _attach: Real
    _detach: Real
    _realised_loss: Real
    _realised_recovery: Real
    _surviving: Real  # the members that have not defaulted, as a fraction of the original pool
    _lower: Real  # the two strikes, as fractions of that surviving pool
    _upper: Real
    _outstanding: Real

    @overload
    def __init__(
        self: "Tranche[One]",
        contract: Contract[One],
        attach: Number,
        detach: Number,
        *,
        realised_loss: Number = ...,
        realised_recovery: Number = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "Tranche[Many]",
        contract: Contract,
        attach: NumberOrMany,
        detach: NumberOrMany,
        *,
        realised_loss: NumberOrMany = ...,
        realised_recovery: NumberOrMany = ...,
    ) -> None: ...
    def __init__(
        self,
        contract: Contract,
        attach: NumberOrMany | None = None,
        detach: NumberOrMany | None = None,
        *,
        realised_loss: NumberOrMany = 0.0,
        realised_recovery: NumberOrMany = 0.0,
    ) -> None:
        contract = read_contract("contract", contract)
        given = dict(zip(_TERMS, (attach, detach, realised_loss, realised_recovery), strict=True))
        labelled, faults = contract._check_labels(given), pool_contract_faults(contract)
        numbers = {field: read_numbers(field, value, STRIKE, faults) for field, value in given.items()}
        fields = self.__dict__
        fields.update({f"_{field}": value for field, value in numbers.items()})
        fields.update(contract=contract, _shape=contract._shape_with(numbers), _series_index=labelled)
        low, high, loss, recovery = numbers.values()
        with np.errstate(all="ignore"):
            width, surviving = high - low, 1 - loss - recovery
            # Losses eat the pool from below, and recoveries write it down from above.
            lower, upper = (np.clip(strike - loss, 0, surviving) for strike in (low, high))
            why = "is {:.12g}; it must be above attach, which is {:.12g}"
            report(faults, Fault("detach", width < NOTHING, why, (high, low)))
            why = (
                "is {:.12g} and realised_recovery is {:.12g}, so the {:.8g}-{:.8g}% tranche is wiped out. Both are "
                "fractions of the original pool: one of 125 names, settled at 0.25, adds 0.006 and 0.002"
            )
            details = loss, recovery, 100 * low, 100 * high
            report(faults, Fault("realised_loss", upper - lower < NOTHING, why, details))
            fields.update(_lower=lower / surviving, _upper=upper / surviving, _surviving=surviving)
            fields["_outstanding"] = (upper - lower) / width
        self._keep(faults)

    @number_figure
    def attach(self) -> Real:
        """The pool's loss at which the tranche begins to lose."""
        return shaped(self.shape, self._attach)

    @number_figure
    def detach(self) -> Real:
        """The pool's loss at which the tranche is wiped out."""
        return shaped(self.shape, self._detach)

    @number_figure
    def realised_loss(self) -> Real:
        """What defaults have cost so far, as a fraction of the original pool."""
        return shaped(self.shape, self._realised_loss)

    @number_figure
    def realised_recovery(self) -> Real:
        """What defaults have recovered, as a fraction of the original pool. It reduces the senior tranche."""
        return shaped(self.shape, self._realised_recovery)

    @number_figure
    def factor(self) -> Real:
        """The fraction of its original notional that is outstanding."""
        return shaped(self.shape, self._outstanding)

    def __repr__(self) -> str:
        if self.shape:
            return f"<Tranche of shape {self.shape}>"
        after = f", realised_loss={shown(self._realised_loss)}, realised_recovery={shown(self._realised_recovery)}"
        strikes = strikes_label(float(self._attach), float(self._detach))
        return f"<Tranche: {strikes}{after if self._surviving < 1 else ''}, on {self.contract!r}>"

    def _shape_with(self, columns: Mapping[str, object]) -> Shape:
        return self.contract._shape_with({**{name: getattr(self, f"_{name}") for name in _TERMS}, **columns})


Tranches: TypeAlias = Tranche | list[Tranche] | tuple[Tranche, ...]


def read_tranche(field: str, given: Tranches) -> Tranche:
    """Return a `Tranche` as it is, and a list of single ones as one with arrays."""
    if not (isinstance(given, list | tuple) and given):
        instance(field, given, Tranche, "a Tranche, such as Tranche(contract, attach=0.03, detach=0.07)")
        return cast(Tranche, given)
    for at, each in enumerate(given):
        if not isinstance(each, Tranche) or each.shape:
            text = f"{field}[{at}] is {shown(each)}; it must be a Tranche, in a list of single ones"
            raise InputError(text, field=field)
    contracts, first = [each.contract for each in given], given[0].contract
    of_first = {name: getattr(first, name) for name in ("coupon_bp", "notional", "side")}
    if any(each.replace(**of_first) != first for each in contracts):
        raise InputError(f"{field} has contracts that may differ only in {', '.join(of_first)}", field=field)
    columns = {name: [getattr(each, name) for each in contracts] for name in of_first}
    differing: dict[str, Any] = {name: values for name, values in columns.items() if len(set(values)) > 1}
    numbers = {name: [getattr(each, name) for each in given] for name in _TERMS}
    return Tranche(first.replace(**differing), **numbers)


def strikes_label(attach: float, detach: float) -> str:
    return f"{100 * attach:.8g}-{100 * detach:.8g}%"


def pool_contract_faults(contract: Contract) -> list[Fault]:
    """Find the terms that only a single name or a whole index can have."""
    faults: list[Fault] = []
    why = "is {:.12g}; leave it out, and give a tranche's defaults as realised_loss and realised_recovery"
    report(faults, Fault("factor", contract._factor < 1, why, (contract._factor,)))
    if contract._fixed_recovery is not None:
        why = "is given, but each member of a pool pays by its own curve's recovery; leave it out"
        report(faults, Fault("fixed_recovery", ~np.isnan(contract._fixed_recovery), why, ()))
    return faults
