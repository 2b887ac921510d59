"""The credit triangle: hazard rate = spread / (1 - recovery). A rule of thumb, not the model."""

from typing import overload

from isda_cds._inputs.arrays import common_shape, shared_index
from isda_cds._inputs.status import Fault, report
from isda_cds._inputs.values import DEFAULT_RECOVERY, HAZARD, RECOVERY, SPREAD, read_numbers
from isda_cds._types import Floats, Number, NumberOrMany, Real
from isda_cds.curves.nodes import YEARS

_RANGES = {"spread_bp": SPREAD, "hazard_rate": HAZARD, "recovery": RECOVERY, "near_years": YEARS}
_RANGES |= {"far_years": YEARS, "near_spread_bp": SPREAD, "far_spread_bp": SPREAD}


def _read(**inputs: NumberOrMany) -> list[Real]:
    shared_index(inputs)
    numbers = {field: read_numbers(field, value, _RANGES[field]) for field, value in inputs.items()}
    common_shape(numbers)
    return list(numbers.values())


@overload
def triangle_hazard_rate(spread_bp: Number, recovery: Number = ...) -> float: ...
@overload
def triangle_hazard_rate(spread_bp: NumberOrMany, recovery: NumberOrMany = ...) -> Floats: ...
def triangle_hazard_rate(spread_bp: NumberOrMany, recovery: NumberOrMany = DEFAULT_RECOVERY) -> Real:
    """Return the rule-of-thumb hazard rate, a fraction a year, for a spread in basis points."""
    spread, recovered = _read(spread_bp=spread_bp, recovery=recovery)
    return spread / 1e4 / (1 - recovered)


@overload
def triangle_spread_bp(hazard_rate: Number, recovery: Number = ...) -> float: ...
@overload
def triangle_spread_bp(hazard_rate: NumberOrMany, recovery: NumberOrMany = ...) -> Floats: ...
def triangle_spread_bp(hazard_rate: NumberOrMany, recovery: NumberOrMany = DEFAULT_RECOVERY) -> Real:
    """Return the rule-of-thumb spread in basis points for a hazard rate, a fraction a year."""
    hazard, recovered = _read(hazard_rate=hazard_rate, recovery=recovery)
    return hazard * 1e4 * (1 - recovered)


@overload
def triangle_forward_hazard_rate(
    near_spread_bp: Number,
    near_years: Number,
    far_spread_bp: Number,
    far_years: Number,
    recovery: Number = ...,
) -> float: ...
@overload
def triangle_forward_hazard_rate(
    near_spread_bp: NumberOrMany,
    near_years: NumberOrMany,
    far_spread_bp: NumberOrMany,
    far_years: NumberOrMany,
    recovery: NumberOrMany = ...,
) -> Floats: ...
def triangle_forward_hazard_rate(
    near_spread_bp: NumberOrMany,
    near_years: NumberOrMany,
    far_spread_bp: NumberOrMany,
    far_years: NumberOrMany,
    recovery: NumberOrMany = DEFAULT_RECOVERY,
) -> Real:
    """Return the rule-of-thumb hazard rate between two terms. A steeply inverted pair makes it negative."""
    spreads = {"near_spread_bp": near_spread_bp, "far_spread_bp": far_spread_bp}
    terms = {"near_years": near_years, "far_years": far_years}
    near, far, start, end, recovered = _read(**spreads, **terms, recovery=recovery)
    why = "is {:g}; it must be more than near_years, {:g}"
    report(None, Fault("far_years", end - start < 1e-6, why, (end, start)))
    return (far * end - near * start) / (end - start) / 1e4 / (1 - recovered)
