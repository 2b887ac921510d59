"""The credit triangle: hazard rate = spread / (1 - recovery). A rule of thumb, not the model."""

from typing import overload

from isda_cds._inputs.arrays import common_shape, shared_index
from isda_cds._inputs.status import Fault, report
from isda_cds._inputs.values import DEFAULT_RECOVERY, HAZARD, RECOVERY, SPREAD, Range, read_numbers
from isda_cds._limits import MAX_YEARS
from isda_cds._types import Floats, Number, NumberOrMany, Real

_YEARS = Range(0, MAX_YEARS, f"it is a number of years from 0 to {MAX_YEARS}")


def _read(**inputs: tuple[NumberOrMany, Range]) -> list[Real]:
    shared_index({field: value for field, (value, _) in inputs.items()})
    numbers = {field: read_numbers(field, *checked) for field, checked in inputs.items()}
    common_shape(numbers)
    return list(numbers.values())


@overload
def triangle_hazard_rate(spread_bp: Number, recovery: Number = ...) -> float: ...
@overload
def triangle_hazard_rate(spread_bp: NumberOrMany, recovery: NumberOrMany = ...) -> Floats: ...
def triangle_hazard_rate(spread_bp: NumberOrMany, recovery: NumberOrMany = DEFAULT_RECOVERY) -> Real:
    """Return the rule-of-thumb hazard rate, a fraction a year, for a spread in basis points."""
    spread, recovered = _read(spread_bp=(spread_bp, SPREAD), recovery=(recovery, RECOVERY))
    return spread / 1e4 / (1 - recovered)


@overload
def triangle_spread_bp(hazard_rate: Number, recovery: Number = ...) -> float: ...
@overload
def triangle_spread_bp(hazard_rate: NumberOrMany, recovery: NumberOrMany = ...) -> Floats: ...
def triangle_spread_bp(hazard_rate: NumberOrMany, recovery: NumberOrMany = DEFAULT_RECOVERY) -> Real:
    """Return the rule-of-thumb spread in basis points for a hazard rate, a fraction a year."""
    hazard, recovered = _read(hazard_rate=(hazard_rate, HAZARD), recovery=(recovery, RECOVERY))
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
    near, start, far, end, recovered = _read(
        near_spread_bp=(near_spread_bp, SPREAD),
        near_years=(near_years, _YEARS),
        far_spread_bp=(far_spread_bp, SPREAD),
        far_years=(far_years, _YEARS),
        recovery=(recovery, RECOVERY),
    )
    why = "is {:g}; it must be more than near_years, {:g}"
    report(None, Fault("far_years", end - start < 1e-6, why, (end, start)))
    return (far * end - near * start) / (end - start) / 1e4 / (1 - recovered)
