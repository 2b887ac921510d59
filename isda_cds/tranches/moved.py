"""Priced tranches on other markets, with their correlations held. Many markets share one pass of the copula."""

from typing import Any

import numpy as np

from isda_cds._types import Floats
from isda_cds.curves.hazards import Legs, points_upfront
from isda_cds.tranches.copula import Copula
from isda_cds.tranches.figures import TrancheRisk
from isda_cds.tranches.payoffs import Grid, Layers, Paths
from isda_cds.tranches.tranche import NOTHING
from isda_cds.tranches.value import TrancheValue


def changes_on(
    priced: "TrancheValue[Any]", grid: Grid, log_survival: Floats, recovery: Floats, final_price: Floats
) -> Floats:
    """Return the change in principal, with any payment, by tranche and market. It is NaN where a curve is unusable.

    Args:
        grid: the legs' weights on the markets' rates.
        log_survival: a table of (markets, the grid's days, members).
        recovery, final_price: of each member. The final price is NaN unless the member defaults now.
    """
    shares, base, lives = priced._market.pool.shares, priced._market.copula, np.isnan(final_price)
    lost, surviving = shares[~lives] @ (1 - final_price[~lives]), 1 - shares[~lives].sum()
    attach, detach = strikes = priced._payoff.strikes
    payment = (np.clip(lost, attach, detach) - attach) / (detach - attach)
    moved = np.clip(strikes - lost, 0, surviving)
    is_left = moved[1] - moved[0] > NOTHING
    legs = np.zeros((2, len(attach), len(log_survival)))
    if is_left.any():
        shares, recovery, log_survival = shares[lives] / surviving, recovery[lives], log_survival[..., lives]
        correlation = priced._payoff.correlation[:, is_left]
        layers = Layers(
            shares * (1 - recovery), shares * recovery, moved[:, is_left] / surviving, correlation
        )
        probability = 0 - np.expm1(np.nan_to_num(log_survival).reshape(-1, len(shares)))
        copula = Copula(probability, base.units.among(lives), base.threads)
        # Each market's days follow those of the market before.
        place = priced._place[is_left, :, None] + len(grid.days) * np.arange(len(log_survival))
        paths = layers.paths(copula, place.reshape(len(place), -1))
        found = grid.legs(priced._rows.group[is_left], Paths(*(each.reshape(place.shape) for each in paths)))
        is_sound = np.isfinite(log_survival).all(axis=-1).ravel()[place].all(axis=1)
        factor = ((moved[1] - moved[0]) / (detach - attach))[is_left, None]
        legs[:, is_left] = np.where(is_sound, factor * np.array(found), np.nan)
    points = points_upfront(Legs(*map(priced._per_row, legs)), 0, np.asarray(priced._coupon_bp)[..., None])
    points += (100 * priced._per_row(payment) - priced._points)[..., None]
    return np.asarray(points * np.asarray(priced._out(priced._size / 100))[..., None])


def member_changes(risk: "TrancheRisk[Any]", shifts: Floats) -> Floats:
    """Return each member's part of the change in principal for small bumps, by tranche, bump and member.

    `shifts` move the log of survival, by bump, day and member. The parts add up to the change for all members.
    """
    priced, (_, pool, _, grid, copula) = risk._priced, risk._market
    assert isinstance(priced, TrancheValue)
    bumped = pool.log_survival(grid.days) + shifts
    is_felt = np.any(shifts != 0, axis=(1, 2))
    whole = np.zeros((*priced.shape, len(shifts)))
    if is_felt.any():
        no_default = np.full(len(pool.shares), np.nan)
        whole[..., is_felt] = changes_on(priced, grid, bumped[is_felt], pool.recovery, no_default)
    # On each day, a member's effect is all but linear in its probability of default.
    wider, rises = risk._wider.probability - copula.probability, -np.expm1(bumped) - copula.probability
    ratios = np.divide(rises, wider, out=np.zeros(shifts.shape), where=(wider != 0) & (shifts != 0))
    lost, left = risk._member_paths.change
    alone = [risk._member_points(Paths(lost * each, left * each)) for each in ratios[:, priced._place]]
    return adding_up(risk._member_amounts(np.array(alone)).swapaxes(0, -2), whole)


def adding_up(parts: Floats, whole: Floats) -> Floats:
    """Members that move together change a tranche by a little more or less than their sum. Share that out by size."""
    sizes = np.abs(parts)
    total = sizes.sum(axis=-1, keepdims=True)
    weights = np.divide(sizes, total, out=np.zeros(parts.shape), where=total > 0)
    return np.asarray(parts + weights * (whole - parts.sum(axis=-1))[..., None])
