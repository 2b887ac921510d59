"""What priced tranches and baskets show when they are printed or plotted."""

from typing import Any

import numpy as np

from isda_cds._inputs.dates import to_date
from isda_cds._types import Floats
from isda_cds.errors import InputError
from isda_cds.pricing.screen import amount_lines, contract_label, deal_lines, rates_line
from isda_cds.report.display import Lines, Screen, cell
from isda_cds.report.plots import TranchePicture
from isda_cds.tranches.copula import Copula
from isda_cds.tranches.figures import PoolValue, TrancheRisk
from isda_cds.tranches.payoffs import Layers
from isda_cds.tranches.tranche import Tranche

ARBITRAGE = (
    "Arbitrage: at these correlations the expected loss is negative, falls in time or passes the notional. "
    "The figures are the model's, and nothing was clamped."
)
_MOST_LINES, _MOST_STEPS = 6, 200


def pool_screen(risks: "TrancheRisk[Any]", what: str, own: Lines, note: str) -> Screen:
    priced, pool = risks._priced, risks._market.pool
    market = [
        ("Trade date", str(to_date(pool.rates._day))),
        rates_line(pool.rates),
        ("Members", f"{len(pool.shares):,}"),
        *own,
        ("Par spread (bp)", cell(float(priced._spread_bp), ".4f")),
        ("Expected loss", cell(float(priced._expected_loss()), ".4%")),
    ]
    sections = {
        "Deal": deal_lines(priced),
        "Market": market,
        "Result": amount_lines(priced),
        "Risk": [*risks._lines(), ("Risky annuity", cell(float(priced._annuity()), ".6f"))],
    }
    title = f"{contract_label(priced._request.trades)} {what}, one-factor Gaussian copula".strip()
    return Screen(title, sections, f"{note} {pool.rates.caveat}".strip())


def picture_of(priced: "PoolValue[Layers, Any]", tranche: Tranche) -> TranchePicture:
    """Describe the rows that were priced, at the longest of their maturities."""
    pool, good = priced._market.pool, ~np.broadcast_to(priced._failed, priced.shape)
    columns = tranche._realised_loss, tranche._surviving, priced._request.trades.maturity
    loss, surviving, maturity = (np.broadcast_to(each, good.shape)[good] for each in columns)
    if not len(loss) or np.ptp(loss) or np.ptp(surviving):
        raise InputError(
            "a plot needs one or more priced tranches, all with one realised loss and recovery",
            field="tranche",
        )
    rows = np.unique(priced._rows.of_row[good])
    levels, correlations = (
        priced._payoff.strikes[:, rows].ravel(),
        priced._payoff.correlation[:, rows].ravel(),
    )
    has_effect = (levels > 0) & (levels < 1)
    if has_effect.any():
        levels, correlations = levels[has_effect], correlations[has_effect]
    levels, correlations = np.unique([levels, correlations], axis=1)

    copula = pool.copula(np.array([maturity.max()], np.int32), priced._request.threads)
    largest = min(pool.losses.sum(), max(1.5 * levels.max(), 4 * float(copula.probability[0] @ pool.losses)))
    step = pool.losses.mean() * max(1, np.ceil(largest / pool.losses.mean() / _MOST_STEPS))
    losses = step * np.arange(np.ceil(largest / step) + 1)
    drawn = np.unique(correlations)
    drawn = drawn[np.unique(np.linspace(0, len(drawn) - 1, _MOST_LINES).round().astype(int))]
    return TranchePicture(
        strikes=loss[0] + surviving[0] * levels,
        correlations=correlations,
        losses=loss[0] + surviving[0] * losses,
        chances={
            float(each): loss_probabilities(copula, pool.losses, step, len(losses), each) for each in drawn
        },
        title=f"{len(pool.shares):,} members, from {to_date(pool.rates._day)} to {to_date(maturity.max())}",
    )


def loss_probabilities(
    copula: Copula, amounts: Floats, step: float, count: int, correlation: float
) -> Floats:
    """Return the probability of 0, 1, 2... steps of loss. A loss between two steps is split between them linearly."""
    caps = step * np.arange(count + 1, dtype=np.float64)
    capped = copula.capped_mean(amounts, caps, np.full(len(caps), correlation))[:, 0]
    beyond = np.diff(capped) / step  # the slope of the capped mean is the probability of passing the cap
    return -np.diff(beyond, prepend=1)
