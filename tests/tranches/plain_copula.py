"""The copula by other means than the package's: every set of defaults in turn, simulation, and the large pool."""

import itertools
import math
from statistics import NormalDist

import numpy as np
from scipy.special import ndtr, ndtri

from tests import plain
from tests.helpers import ONE_DAY

Z = np.linspace(-8, 8, 1601)
WEIGHTS = np.exp(-Z * Z / 2) / np.exp(-Z * Z / 2).sum()


def given_factor(chance, correlation):
    """Return a table of (nodes, members)."""
    return ndtr((ndtri(chance) - math.sqrt(correlation) * Z[:, None]) / math.sqrt(1 - correlation))


def outcomes(members):
    return np.array(list(itertools.product([0, 1], repeat=members)))


def outcome_chances(p):
    """Return, by node, the chance of each row of `outcomes`."""
    chances = np.ones((len(p), 1))
    for each in p.T:
        chances = (chances[:, :, None] * np.stack([1 - each, each], axis=1)[:, None]).reshape(len(p), -1)
    return chances


def tranche_on_day(chance, weights, recovery, strikes, correlations, loss=0, recovered=0):
    """Return what is lost and what is left, as fractions of what is outstanding today."""
    defaults, surviving = outcomes(len(chance)), 1 - loss - recovered
    lost, written_down = defaults @ (weights * (1 - recovery)), defaults @ (weights * recovery)
    ends = []
    for strike, correlation in zip(strikes, correlations, strict=True):
        level = min(max(strike - loss, 0), surviving)
        chances = WEIGHTS @ outcome_chances(given_factor(chance, correlation))
        above = np.maximum(written_down - (surviving - level), 0)
        ends.append([level, chances @ np.minimum(lost, level), chances @ above])
    width, below, above = np.subtract(ends[1], ends[0])
    return below / width, 1 - (below + above) / width


def basket_paths(chances, recovery, n, correlation):
    p = [given_factor(chance, correlation) for chance in chances]
    members = len(recovery)
    left = np.array([WEIGHTS @ outcome_chances(each) @ (outcomes(members).sum(axis=1) < n) for each in p])
    just_short = outcomes(members - 1).sum(axis=1) == n - 1
    q = [
        np.stack([outcome_chances(np.delete(each, i, 1)) @ just_short for i in range(members)], 1)
        for each in p
    ]
    lost = [0]
    for j in range(1, len(p)):
        shares = WEIGHTS @ ((p[j] - p[j - 1]) * (q[j - 1] + q[j]))
        lost.append(lost[-1] + (left[j - 1] - left[j]) * (shares @ (1 - recovery)) / shares.sum())
    return np.array(lost), left


def grid_days(trade, periods):
    return [trade, *(end - plain.DAY for _, end, _ in periods)]


def legs(rates, periods, lost, left):
    """The two legs of a standard contract, summed day by day with each day's defaults at its middle."""
    trade = rates.trade_date
    days, protection, annuity = grid_days(trade, periods), 0, 0
    for j, (start, end, payment) in enumerate(periods):
        count = (days[j + 1] - days[j]).days
        factors = rates.discount(np.datetime64(days[j]) + np.arange(count + 1) * ONE_DAY)
        middles = np.sqrt(factors[1:] * factors[:-1])
        accrued = (days[j] - start).days + 1 + np.arange(count) + 0.5 + 0.5
        protection += (lost[j + 1] - lost[j]) * middles.mean()
        annuity += (left[j] - left[j + 1]) * (middles * accrued).mean() / 360
        annuity += (end - start).days / 360 * rates.discount(payment) * left[j + 1]
    settled = rates.discount(plain.settlement(trade))
    return protection / settled, annuity / settled - ((trade - periods[0][0]).days + 1) / 360


def default_years(hazard_rates, correlation, paths, seed):
    """Simulate each member's time of default, as (paths, members)."""
    rng = np.random.default_rng(seed)
    common, own = rng.standard_normal((paths, 1)), rng.standard_normal((paths, len(hazard_rates)))
    return -np.log(ndtr(-math.sqrt(correlation) * common - math.sqrt(1 - correlation) * own)) / hazard_rates


def large_pool(survival, recovery, correlation, strike):
    """Return the mean of min(loss, strike) for very many like members."""
    normal, root = NormalDist(), math.sqrt(correlation)
    c = normal.inv_cdf(1 - survival)
    b = (c - math.sqrt(1 - correlation) * normal.inv_cdf(strike / (1 - recovery))) / root
    nodes, weights = np.polynomial.legendre.leggauss(100)
    z = b + (nodes + 1) * 6
    below_strike = 6 * weights @ (ndtr((c - root * z) / math.sqrt(1 - correlation)) * np.exp(-z * z / 2))
    return strike * normal.cdf(b) + (1 - recovery) * below_strike / math.sqrt(2 * math.pi)
