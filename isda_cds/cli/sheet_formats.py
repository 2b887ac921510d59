"""The number format of each figure in a workbook, by its name, so that all commands show it alike."""

import re
from collections.abc import Sequence
from dataclasses import replace

from isda_cds.tables.look import AMOUNT, PRICE, RATIO, Look

_FIGURES = {
    AMOUNT: r"(net_|gross_)?notional|principal|accrued|cash_amount|market_value|\w*[dp]v01(_\w+)?|cs10"
    r"|recovery_risk|default_exposure|jump_to_default|\w+_leg|change|premium|front_end_protection|vega|theta",
    PRICE: r"price|points_upfront|\w*spread_bp|risky_annuity|(premium|forward|breakeven)_bp|forward_price",
    RATIO: r"survival|default_probability|hazard_rate|volatility|delta|gamma",
}


def usual_look(header: Sequence[str], look: Look) -> Look:
    """Fill in what a command has left open."""
    formats = {
        name: number_format
        for name in header
        for number_format, figures in _FIGURES.items()
        if re.fullmatch(f"(computed_)*({figures})", name[:100], re.IGNORECASE)
    }
    # Ours stands right of a user's own status, and then has a prefix.
    statuses = [name for name in header if re.fullmatch("(computed_)*status", name)]
    status = statuses[-1] if statuses and look.status in (None, "status") else look.status
    return replace(look, formats=formats | dict(look.formats), status=status)
