"""The correlations behind priced tranches, and the distribution of their pool's loss, as lines to draw."""

import numpy as np

from isda_cds._inputs.dates import to_date
from isda_cds._types import Floats
from isda_cds.errors import InputError
from isda_cds.report.tranche_plot import TranchePicture
from isda_cds.tranches.copula import Copula
from isda_cds.tranches.priced import PricedTranche

_MOST_LINES, _MOST_STEPS = 6, 200


def picture_of(priced: PricedTranche) -> TranchePicture:
    """Describe the rows that were priced, at the longest of their maturities."""
    terms, pool, good = (
        priced._terms,
        priced._market.pool,
        ~np.broadcast_to(priced._failed, priced._request.shape),
    )
    columns = terms.realised_loss, terms.surviving, priced._request.trades.maturity
    loss, surviving, maturity = (np.broadcast_to(each, good.shape)[good] for each in columns)
    if not len(loss) or np.ptp(loss) or np.ptp(surviving):
        raise InputError("a plot needs one or more priced tranches, all with one realised loss and recovery")
    rows = np.unique(priced._rows.of_row[good])
    levels, correlations = (
        priced._payoff.strikes[:, rows].ravel(),
        priced._payoff.correlation[:, rows].ravel(),
    )
    has_effect = (levels > 0) & (levels < 1)
    if has_effect.any():
        levels, correlations = levels[has_effect], correlations[has_effect]
    levels, correlations = np.unique([levels, correlations], axis=1)

    log_survival = pool.log_survival(np.array([maturity.max()], np.int32))
    copula = Copula.from_log_survival(log_survival, priced._request.threads)
    reach = min(pool.losses.sum(), max(1.5 * levels.max(), 4 * float(copula.chance[0] @ pool.losses)))
    step = pool.losses.mean() * max(1, np.ceil(reach / pool.losses.mean() / _MOST_STEPS))
    losses = step * np.arange(np.ceil(reach / step) + 1)
    drawn = np.unique(correlations)
    drawn = drawn[np.unique(np.linspace(0, len(drawn) - 1, _MOST_LINES).round().astype(int))]
    return TranchePicture(
        strikes=loss[0] + surviving[0] * levels,
        correlations=correlations,
        losses=loss[0] + surviving[0] * losses,
        chances={float(each): loss_chances(copula, pool.losses, step, len(losses), each) for each in drawn},
        title=f"{len(pool.shares):,} members, from {to_date(pool.rates._day)} to {to_date(maturity.max())}",
    )


def loss_chances(copula: Copula, amounts: Floats, step: float, count: int, correlation: float) -> Floats:
    """Return the chance of 0, 1, 2... steps of loss. A loss between two steps counts for each by its nearness."""
    caps = step * np.arange(count + 1, dtype=np.float64)
    capped = copula.capped_mean(amounts, caps, np.full(len(caps), correlation))[:, 0]
    beyond = np.diff(capped) / step  # the slope of the capped mean is the chance of passing the cap
    return -np.diff(beyond, prepend=1)
