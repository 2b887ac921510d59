"""A contract's terms, checked and in the form that is priced. `Contract` is their public face."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from isda_cds._frozen import read_only
from isda_cds._inputs.arrays import Labelled, as_array, common_shape, parse_each, shared_index
from isda_cds._inputs.choices import parse_optional_currency, read_sides
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import code_days
from isda_cds._inputs.faults import Fault
from isda_cds._inputs.labels import check_row_names, check_row_terms
from isda_cds._inputs.numbers import read_numbers
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Array, Real, Shape, Text, Whole
from isda_cds.conventions.own_terms import NO_OWN_TERMS, SCHEDULE_TERMS, OwnTerms, read_own_term
from isda_cds.conventions.schedules import DateRules
from isda_cds.conventions.terms import TERMS, Term
from isda_cds.curves.hazards import paid_recovery
from isda_cds.errors import InputError
from isda_cds.pricing.named_terms import Earliest, fill_from_names

_NO_WORD = Coded[str](0, ("",))


class ContractTerms(NamedTuple):
    rules: DateRules
    # One field for each of TERMS, but for those of the schedule, which are in `own`.
    maturity: Coded[int]  # a day, or TENOR plus months
    notional: Real
    side: Real  # 1 for bought protection, -1 for sold
    coupon_bp: Real | None = None
    factor: Real = 1.0
    recovery: Real | None = None
    currency: Coded[str] = _NO_WORD
    name: Text | None = None
    red_code: Text | None = None
    fixed_recovery: Real | None = None  # NaN in the rows that have none
    own: OwnTerms = NO_OWN_TERMS
    # What follows from them.
    shape: Shape = ()
    arrays: Mapping[str, Array] = {}  # of the terms that have a value for each row
    faults: tuple[Fault, ...] = ()
    series_index: Labelled | None = None
    is_index: bool = False
    earliest: Earliest | None = None
    series_name: Callable[[int], str] | None = None  # of an index on the run, from the trade day

    @property
    def start(self) -> Whole:
        """Each row's own start, or NO_DAY."""
        return cast(Whole, self.own["start"].expand()) if "start" in self.own else NO_DAY

    def paid_recovery(self, market: Real) -> Real:
        """Return the recovery that a default pays by."""
        fixed = self.fixed_recovery
        if self.faults and fixed is not None:  # a row that has failed must not overflow the arithmetic
            fixed = np.clip(fixed, 0, 1)
        return paid_recovery(fixed, market)

    def shape_with(self, columns: Mapping[str, object]) -> Shape:
        """Return the shape of a call on these contracts, whose other per-row inputs are `columns`."""
        if not self.arrays:
            return common_shape(columns)
        own = {
            f"the contract's {name}" if name in columns else name: column
            for name, column in self.arrays.items()
            if columns.get(name) is not column
        }
        return common_shape({**columns, **own})

    def check_labels(self, inputs: Mapping[str, object]) -> Labelled | None:
        """Return the index that a call's Series share with the contract's. It must not contradict the rows."""
        labelled = shared_index(inputs, self.series_index)
        if labelled is not None:
            check_row_names(labelled, "name", self.name)
            check_row_names(labelled, "red_code", self.red_code)
            if "tenor" not in labelled.fields and labelled.labels.dtype.kind not in "iu":
                check_row_terms(labelled, "maturity", self.maturity.expand())
        return labelled

    def changed(self, rules: DateRules, changes: Mapping[str, object]) -> "ContractTerms":
        """Return the terms with some of them read anew."""
        kept = {
            name: getattr(self, name) for name in TERMS if name not in changes and name not in SCHEDULE_TERMS
        }
        kept["own"] = {name: column for name, column in self.own.items() if name not in changes}
        faults = [fault for fault in self.faults if fault.field not in changes]
        terms = read_terms(rules, changes, kept, faults, self.series_index, is_index=self.is_index)
        earliest = None if "maturity" in changes else self.earliest
        series_name = None if {"maturity", "name"} & set(changes) else self.series_name
        return terms._replace(earliest=earliest or terms.earliest, series_name=series_name)


def read_terms(
    rules: DateRules,
    given: Mapping[str, object],
    values: dict[str, Any],
    faults: list[Fault],
    series_index: Labelled | None = None,
    *,
    is_index: bool = False,
) -> ContractTerms:
    """Check the terms that were given, and add them to the `values` and `faults` of those already read.

    A name supplies the terms that are left out, unless the contract is known to be an index and has its own.
    """
    for name, value in given.items():
        term = TERMS[name]
        if term.in_schedule:
            if value is not None:
                values["own"] = {**values.get("own", {}), name: read_own_term(term, value, faults)}
        elif value is not None or term.default is not None or name == "maturity":
            values[name] = _read_term(term, value, rules, faults)
    if is_index:
        values["is_index"] = True
    elif given.get("name") is not None:
        rules = fill_from_names(rules, values)
    if values.get("coupon_bp") is None and rules.has_fixed_coupon:
        raise InputError("coupon_bp is missing; a standard contract has a fixed coupon, such as 100 or 500")
    for fault in faults:
        if not np.ndim(fault.rows):
            raise fault.as_error()
    arrays = {}
    for name, value in (values | values["own"] if "own" in values else values).items():
        column = value.codes if type(value) is Coded else value
        if type(column) is np.ndarray:
            arrays[name] = column
    if not arrays:
        return ContractTerms(rules, **values)
    per_row = {name: value for name, value in given.items() if name in arrays}
    shape, index = common_shape(arrays), shared_index(per_row, series_index)
    terms = ContractTerms(
        rules, **values, shape=shape, arrays=arrays, faults=tuple(faults), series_index=index
    )
    terms.check_labels({})
    return terms


def _read_term(term: Term, value: object, rules: DateRules, faults: list[Fault]) -> object:
    if term.allowed:
        return read_numbers(term.name, value, term.allowed, faults, gaps=term.may_be_blank)
    if term.kind == "maturity":
        return code_days(term.name, value, faults, rules.parse_maturity)
    if term.kind == "side":
        return read_sides(term.name, value, faults)
    if term.kind == "currency":
        return parse_each(term.name, value, parse_optional_currency, "", faults)
    labels = as_array(term.name, value)
    return read_only(labels.copy()) if labels.ndim else str(labels[()])
