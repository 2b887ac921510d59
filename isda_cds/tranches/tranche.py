"""The terms of one or many tranches of an index."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np

from isda_cds._frozen import Shaped, number_figure
from isda_cds._inputs.arrays import Labelled, shaped
from isda_cds._inputs.status import Fault, raise_first, report, shown
from isda_cds._inputs.values import Range, instance, read_numbers
from isda_cds._types import Many, Number, NumberOrMany, One, Real, Shape, Size
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.report.frames import Terms

if TYPE_CHECKING:
    OneOrList: TypeAlias = "Tranche | list[Tranche] | tuple[Tranche, ...]"

STRIKE = Range(0, 1, "it is a fraction of the original pool, from 0 to 1, such as 0.03", True)
# A share of the pool below this is rounding error, and counts as 0.
NOTHING = 1e-9
_NUMBERS = ("attach", "detach", "realised_loss", "realised_recovery")
_MAY_DIFFER = ("coupon_bp", "notional", "side")  # between the contracts of a list of tranches
_A_TRANCHE = "a Tranche, such as Tranche(contract, attach=0.03, detach=0.07)"


class Tranche(Terms, Shaped[Size]):
    """Protection on a pool's losses between two strikes. Every term may be an array, and they broadcast.

    Args:
        contract: the maturity, coupon, side, schedule and the tranche's original notional. It has no factor,
            no fixed recovery and no forward start.
        attach, detach: fractions of the original pool, such as 0.03 and 0.07.
        realised_loss, realised_recovery: what the members that have defaulted lost and recovered, as fractions
            of the original pool. One of 125 names, settled at 0.25, adds 0.006 and 0.002.
    """

    _contract: Contract
    _attach: Real
    _detach: Real
    _realised_loss: Real
    _realised_recovery: Real
    _faults: tuple[Fault, ...]
    _series_index: Labelled | None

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
        underlying = read_contract("contract", contract)
        given = {
            "attach": attach,
            "detach": detach,
            "realised_loss": realised_loss,
            "realised_recovery": realised_recovery,
        }
        labelled = underlying._check_labels(given)
        faults: list[Fault] = []
        check_pool_contract(
            underlying,
            "give the original notional, and the defaults as realised_loss and realised_recovery",
            faults,
        )
        numbers = {field: read_numbers(field, value, STRIKE, faults) for field, value in given.items()}
        underlying._shape_with(numbers)
        self.__dict__.update({f"_{field}": value for field, value in numbers.items()})
        with np.errstate(all="ignore"):
            _check_strikes(self, faults)
        raise_first(fault for fault in faults if not np.ndim(fault.rows))
        self.__dict__.update(_contract=underlying, _faults=tuple(faults), _series_index=labelled)

    @property
    def contract(self) -> Contract:
        """Its maturity, coupon, side, schedule and original notional."""
        return self._contract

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

    @property
    def shape(self) -> Shape:
        """() for one tranche, else the shape to which its terms and its contract's broadcast."""
        return self._shape_with({})

    def __repr__(self) -> str:
        if self.shape:
            return f"<Tranche of shape {self.shape}>"
        after = f", realised_loss={shown(self._realised_loss)}, realised_recovery={shown(self._realised_recovery)}"
        strikes = strikes_label(float(self._attach), float(self._detach))
        return f"<Tranche: {strikes}{after if self._surviving < 1 else ''}, on {self.contract!r}>"

    @property
    def _surviving(self) -> Real:
        """The members that have not defaulted, as a fraction of the original pool."""
        return 1 - self._realised_loss - self._realised_recovery

    def _left_below(self, strike: Real) -> Real:
        """Return what is left of the pool below a strike. Losses reduce it from below, recoveries from above."""
        return np.minimum(np.maximum(strike - self._realised_loss, 0), self._surviving)

    @property
    def _outstanding(self) -> Real:
        """The fraction of the tranche's original notional that is left."""
        with np.errstate(all="ignore"):
            return (self._left_below(self._detach) - self._left_below(self._attach)) / (
                self._detach - self._attach
            )

    def _strikes_in_pool(self) -> list[Real]:
        """Return the two strikes as fractions of the pool that is left."""
        with np.errstate(all="ignore"):
            return [self._left_below(strike) / self._surviving for strike in (self._attach, self._detach)]

    def _shape_with(self, columns: Mapping[str, object]) -> Shape:
        own = {name: getattr(self, f"_{name}") for name in _NUMBERS}
        return self._contract._shape_with({**own, **columns})


def read_tranche(field: str, tranche: "OneOrList") -> Tranche:
    if isinstance(tranche, list | tuple):
        return _stacked(field, tranche)
    instance(field, tranche, Tranche, _A_TRANCHE)
    return tranche


def _stacked(field: str, tranches: "Sequence[Tranche]") -> Tranche:
    """Make one array of a list of single tranches."""
    if not tranches:
        raise InputError(f"{field} is empty; it must be {_A_TRANCHE}", field=field)
    for at, each in enumerate(tranches):
        instance(f"{field}[{at}]", each, Tranche, _A_TRANCHE)
        if each.shape:
            raise InputError(
                f"{field}[{at}] has shape {each.shape}; give one such Tranche, or a list of single ones",
                field=field,
            )
    first, contracts = tranches[0].contract, [each.contract for each in tranches]
    of_first = {name: getattr(first, name) for name in _MAY_DIFFER}
    for at, contract in enumerate(contracts):
        if contract.replace(**of_first) != first:
            raise InputError(
                f"{field}[{at}] is on {contract!r}, but the first on {first!r}; in a list of tranches, the contracts "
                f"may differ only in {', '.join(_MAY_DIFFER)}",
                field=field,
            )
    columns = {name: [getattr(each, name) for each in contracts] for name in _MAY_DIFFER}
    differing: dict[str, Any] = {name: values for name, values in columns.items() if len(set(values)) > 1}
    numbers: dict[str, Any] = {name: [getattr(each, name) for each in tranches] for name in _NUMBERS}
    return Tranche(first.replace(**differing), **numbers)


def strikes_label(attach: float, detach: float) -> str:
    return f"{100 * attach:.8g}-{100 * detach:.8g}%"


def check_pool_contract(contract: Contract, instead_of_factor: str, faults: list[Fault]) -> None:
    """Report the terms that only a single name or a whole index can have."""
    why = "is {:.12g}, but only a whole index has one; {}"
    report(faults, Fault("factor", contract._factor < 1, why, (contract._factor, instead_of_factor)))
    if contract._fixed_recovery is not None:
        reason = "is given, but each member of a pool pays by its own curve's recovery; leave it out"
        report(faults, Fault("fixed_recovery", ~np.isnan(contract._fixed_recovery), str, (reason,)))


def _check_strikes(tranche: Tranche, faults: list[Fault]) -> None:
    attach, detach, loss, recovery = (
        tranche._attach,
        tranche._detach,
        tranche._realised_loss,
        tranche._realised_recovery,
    )
    why = "is {1:.12g}; it must be above attach, which is {0:.12g}"
    report(faults, Fault("detach", detach - attach < NOTHING, why, (attach, detach)))
    report(faults, Fault("realised_loss", tranche._surviving < NOTHING, _no_survivor, (loss, recovery)))
    has_width = detach > attach
    is_wiped_out, is_written_down = (
        has_width & (detach - loss < NOTHING),
        has_width & (1 - recovery - attach < NOTHING),
    )
    report(faults, Fault("realised_loss", is_wiped_out, _wiped_out, (loss, attach, detach)))
    report(faults, Fault("realised_recovery", is_written_down, _written_down, (recovery, attach, detach)))


def _no_survivor(loss: float, recovery: float) -> str:
    return (
        f"is {shown(loss)} and realised_recovery is {shown(recovery)}, which leaves nothing of the pool; both are "
        "fractions of the original pool, so one of 125 names settled at 0.25 adds 0.006 and 0.002"
    )


def _wiped_out(loss: float, attach: float, detach: float) -> str:
    return (
        f"is {shown(loss)}, so the {strikes_label(attach, detach)} tranche is wiped out, and nothing is outstanding "
        "to price; detach must be above it"
    )


def _written_down(recovery: float, attach: float, detach: float) -> str:
    return (
        f"is {shown(recovery)}, so the {strikes_label(attach, detach)} tranche is wiped out from above, and nothing "
        f"is outstanding to price; attach must be below {1 - recovery:.10g}"
    )
