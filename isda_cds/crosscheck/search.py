"""The search for the causes, alone or in pairs, that make all their figures match, and the test against chance.

One figure that differs, the lead, screens the candidates. Gaps and effects are in tolerances of the lead.

Last come the explanations that fit one number: a quote with more digits, a recovery or a rate shift. Almost any
difference has such a fit, so only the first, which the quote's digits bound, is a cause. The others are hints.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from isda_cds._types import Bools, Floats, Indices, Real
from isda_cds.crosscheck.cases import Case, Lookup, Priced
from isda_cds.crosscheck.causes import CAUSE_OF, STAGES, Change, Relabelling, Variant, in_words
from isda_cds.crosscheck.observed import POINTS, SETTLED, Observed, figure_in_words
from isda_cds.pricing.risk import RISKS

ROWS_AT_ONCE = 5_000  # every variant's figures are held for every row of a search, so this bounds the memory
NEXT_DIGIT = 3  # a gap below this is one unit of the last digit

# These are all forms of the upfront, so a second of them is no further evidence.
_UPFRONT = {*POINTS, *SETTLED, "spread_bp", "default_exposure"} - {"accrued"}
_SMALL_SHARE, _RANGE = 1e-3, 100
# The accepted rates of false causes: of single ones, for errors above _SMALL_SHARE of the figure and below it.
_SINGLES, _SMALL_SINGLES = 0.004, 0.015
# Where only risks differ, in a row with no, one, and more other risks. A cause seldom matches those too by chance.
_OF_RISKS = (0.004, 0.03, 0.12)
_OF_ROUNDINGS = 0.008  # among the figures that a rounded quote could give
# A gap of so many windows is never closed by chance; the second is for two changes, if one has small effects.
_DECISIVE, _FAR_FETCHED = 5_000, 150_000
_NEARBY = 10  # tolerances on each side of a fit, in which near misses are counted
_FEWEST_FITS, _MOST_BY_CHANCE = 5, 0.25
_RANK = {variant: rank for rank, variant in enumerate(CAUSE_OF)}

_SECANT_STEPS = 12
_MOST_DECIMALS = 14
_MAX_SHIFT_BP = 300
_SHIFT_NODES = chebyshev.chebpts1(7)
_QUOTES = {"spread_bp": "a spread of {} bp", "points_upfront": "{} points upfront", "price": "a price of {}"}
_INPUTS = {name: words.format("{:.10g}") for name, words in _QUOTES.items()}
_INPUTS |= {"recovery": "a recovery of {:.4f}", "rate_shift_bp": "a parallel rate shift of {:+.3f} bp"}

# The figures of some rows, with one input set to a value for each.
_Repricing = Callable[[Indices, Floats], Lookup]


class Finding(NamedTuple):
    """An explanation or a hint, for the rows to which it applies. Each array has an element for each of them."""

    rows: Indices
    texts: Sequence[str]
    is_sure: Bools
    cause: str | None = None  # a pair is joined by "+"
    figures: Mapping[str, Floats] = {}  # ours under the cause
    details: Mapping[str, Sequence[object]] = {}  # further keys of a row's record


class Evidence:
    """How strongly each row's figures can support a cause.

    A variant matches any figure within a window of two tolerances around its effect. A cause is named only if the
    windows of all the variants that could be named would together catch few random errors. The size of such an error
    is taken to be log-uniform over a hundredfold range above a thousandth of the figure, and uniform below.
    """

    def __init__(self, case: Case, observed: Observed, lead: str, base: Lookup, rounding: Floats) -> None:
        """`rounding` is how far a rounded quote could move the lead, or 0."""
        self._observed, self._lead, self._rounding = observed, lead, rounding
        self.gap = observed.gap(lead, base(lead))
        names, sizes = np.array(list(observed.values)), np.abs(observed.gaps(base))
        is_given, is_other = ~np.isnan([*observed.values.values()]), names != lead
        is_risk, is_upfront = np.isin(names, RISKS), np.isin(names, list(_UPFRONT))
        self._matching = dict(compress(zip(observed.values, sizes <= 1, strict=True), is_other & ~is_risk))

        only_risks_differ = (is_given & (sizes <= 1))[is_upfront].any(axis=0) & (lead in RISKS)
        other_risks = is_given[is_risk & is_other].sum(axis=0)
        self._allowed = np.where(only_risks_differ, np.take(_OF_RISKS, other_risks, mode="clip"), _SINGLES)
        # A lone figure that is one unit out needs no cause. But beside other risks, it can reveal the bump style.
        is_second = is_other & ~(is_upfront & (lead in _UPFRONT))
        is_alone = ~is_given[is_second].any(axis=0) | (only_risks_differ & (other_risks == 0))
        self._is_last_digit = is_alone & (sizes < NEXT_DIGIT).all(axis=0)
        self._is_last_digit |= observed.differ_by_printing(base) & (lead not in RISKS)

        # The window is narrower if the row has a more precise form of the upfront, or a second figure to match.
        self._window = 2 * _finest(case, observed, lead) * 2 / np.fmax.reduce(sizes[is_second], initial=2)
        figure = base("points_upfront" if lead in POINTS else lead)
        self._small = _SMALL_SHARE * np.abs(figure) / observed.tolerances[lead]
        self.windows = np.abs(self.gap) / self._window  # in the gap

    def is_chance(self, rivals: Lookup) -> Bools:
        """Tell where one of some variants could close the gap by chance. `rivals` gives tables of their figures."""
        effects = self.gap - self._observed.gap(self._lead, rivals(self._lead))
        for name, matches in self._matching.items():  # a figure that already matches rules some out
            effects[matches & ~self._observed.fits(name, rivals(name))] = np.nan
        effects = np.sort(np.where(2 * np.abs(effects) > self._window, effects, np.nan), axis=0)
        # Each effect counts for the part of its window that the one before does not cover.
        windows = np.minimum(np.diff(effects, axis=0, prepend=-np.inf), self._window)
        size, sizes, small = np.abs(self.gap), np.abs(effects), self._small
        # Errors below one tolerance are invisible, so a coarse figure has a narrower range of visible ones.
        log_range = np.log(np.clip(_RANGE * small, 3, _RANGE))
        # Large effects catch the fewest random errors, so they use up the accepted rate first.
        counted = np.where(size < small, sizes < small, sizes >= size - 1)
        caught = np.sum(windows / np.maximum(sizes, small), axis=0, where=counted) / (2 * log_range)
        in_rounding = np.sum(windows, axis=0, where=sizes <= self._rounding)
        is_common = caught > np.where(size < small, _SMALL_SINGLES, self._allowed)
        is_common |= in_rounding > _OF_ROUNDINGS * 2 * self._rounding
        return np.asarray(is_common | self._is_last_digit)


def _finest(case: Case, observed: Observed, lead: str) -> Floats:
    """Return the tolerance of the row's most exact form of the upfront, as a share of the lead's."""
    in_money = {
        name: observed.tolerances[name] * (case.notional * case.factor / 100 if name in POINTS else 1)
        for name in observed.values.keys() & _UPFRONT - {"spread_bp"}
    }
    if lead not in in_money:
        return np.ones(len(case))
    given = [np.where(np.isnan(observed.values[name]), np.inf, each) for name, each in in_money.items()]
    return np.asarray(np.fmin.reduce(given) / in_money[lead])


class Search:
    """Tries the variants of every cause on some rows, alone and in pairs."""

    def __init__(self, case: Case, observed: Observed, lead: str, rounding: Floats) -> None:
        self._case, self._observed, self._lead, self._rounding = case, observed, lead, rounding
        self._base = Priced(case)
        self._evidence = Evidence(case, observed, lead, self._base, rounding)
        self._tried: dict[Variant, Lookup] = {}
        self._fits: dict[tuple[Variant, ...], Finding] = {}
        self._is_settled = np.zeros(len(case), bool)  # a cause fits beyond all doubt
        for stage in STAGES:
            unsettled = case.changed(~self._is_settled)
            for variant in () if self._is_settled.all() else stage:
                self._try(variant, unsettled)

    def in_screens(self) -> list[Finding]:
        """Return what fits where each row stands alone: single causes first, then pairs, in the order of CAUSES."""
        self._try_pairs(list(self._tried))
        self._judge(self._observed)
        return self._ranked()

    def in_statement(self, exact: Observed) -> list[Finding]:
        """Return what fits where the rows are one statement. `exact` has the tolerance of their digits alone.

        A cause that fits so closely is judged by that tolerance, and is no chance if it recurs in many rows.
        Where several fit a row, the one that explains the most rows comes first.
        """
        self._try_pairs([variant for variant in self._tried if isinstance(variant, Relabelling)])
        self._judge(self._observed)
        self._judge(exact)
        singles = [variant for variant in self._tried if (variant,) in self._fits]
        gaps = {each: np.abs(exact.gap(self._lead, self._tried[each](self._lead))) for each in singles}
        is_open = ~sure_rows(self._fits.values(), len(self._case))
        for variant in sorted(gaps, key=lambda each: -np.count_nonzero(gaps[each][is_open] <= 1)):
            if _recurs(gaps[variant], is_open):
                fit, is_found = self._fits[variant,], is_open & (gaps[variant] <= 1)
                fit.is_sure[is_found[fit.rows]], is_open[is_found] = True, False
        return sorted(self._ranked(), key=lambda fit: -np.count_nonzero(fit.is_sure))

    def _ranked(self) -> list[Finding]:
        order = sorted(self._fits, key=lambda variants: (len(variants), *map(_RANK.__getitem__, variants)))
        return [self._fits[variants] for variants in order]

    def _try(self, variant: Variant, case: Case) -> None:
        if isinstance(variant, Relabelling):
            if self._observed.values.keys().isdisjoint(variant.figures):
                return
            ours = variant.over(self._base, case)
        elif np.isnan((changed := variant.apply(case)).quote).all():
            return
        else:
            ours = Priced(changed)
        self._tried[variant] = ours
        if len(rows := np.flatnonzero(self._observed.fits(self._lead, ours(self._lead)))):
            self._confirm((variant,), rows)

    def _confirm(self, variants: tuple[Variant, ...], rows: Indices) -> None:
        """Price some rows under these variants together, and keep those in which every figure matches."""
        case, observed = self._case[rows], self._observed[rows]
        for variant in variants:
            case = variant.apply(case) if isinstance(variant, Change) else case
        changes = [variant for variant in variants if isinstance(variant, Change)]
        if len(changes) > 1 or observed.values.keys() & RISKS:  # risks are too slow to take for all the rows
            ours: Lookup = Priced(case)
        else:
            ours = _of_rows(self._tried[changes[0]] if changes else self._base, rows)
        for variant in variants:
            ours = variant.over(ours, case) if isinstance(variant, Relabelling) else ours
        if (fit := observed.all_fit(ours)).any():
            texts = in_words(variants, case[fit], _of_rows(ours, fit))
            figures = {name: observed.as_printed(name, ours(name))[fit] for name in observed.values}
            is_far_fetched = sum(isinstance(each, Change) for each in variants) > 1 and _is_small(variants)
            is_sure = self._evidence.windows[rows[fit]] > (_FAR_FETCHED if is_far_fetched else _DECISIVE)
            cause = "+".join(CAUSE_OF[each].name for each in variants)
            self._fits[variants] = Finding(rows[fit], texts, is_sure, cause, figures)
            self._is_settled[rows[fit]] |= is_sure

    def _table(self, variants: Sequence[Variant], rows: Indices) -> Lookup:
        """Return a figure of some rows under each of some variants, as (variants, rows)."""
        shape = len(variants), len(rows)
        return cache(lambda name: np.reshape([self._tried[each](name)[rows] for each in variants], shape))

    def _judge(self, observed: Observed) -> None:
        """Accept what fits within these tolerances if one cause alone moves the lead, unless it could by chance."""
        singles = {
            variants: fit
            for variants, fit in self._fits.items()
            if sum(isinstance(each, Change) or self._lead in each.figures for each in variants) <= 1
        }
        is_doubted = np.zeros(len(self._case), bool)
        for fit in singles.values():
            is_doubted[fit.rows] |= ~fit.is_sure
        if not len(rows := np.flatnonzero(is_doubted)):
            return
        case, theirs, lead = self._case[rows], observed[rows], self._lead
        evidence = Evidence(case, theirs, lead, _of_rows(self._base, rows), self._rounding[rows])
        # A cause with small effects competes with all the variants, and any other only with those of its kind.
        plain = [variant for variant in self._tried if not CAUSE_OF[variant].small_effects]
        is_chance = np.ones((2, len(self._case)), bool)
        is_chance[:, rows] = [evidence.is_chance(self._table(each, rows)) for each in (plain, [*self._tried])]
        for variants, fit in singles.items():
            is_close = observed[fit.rows].fits(lead, fit.figures[lead])
            fit.is_sure[is_close & ~is_chance[int(_is_small(variants)), fit.rows]] = True

    def _try_pairs(self, variants: list[Variant]) -> None:
        """Screen every pair of these variants by the lead, in the unsettled rows that neither fits alone."""
        if not len(rows := np.flatnonzero(~self._is_settled)):
            return
        case, observed, lead = self._case[rows], self._observed[rows], self._lead
        table, causes = self._table(variants, rows), np.array([CAUSE_OF[each].name for each in variants])
        is_eligible = np.ones((len(variants), len(rows)), bool)
        for fit in self._fits.values():
            is_eligible[np.ix_(causes == fit.cause, np.isin(rows, fit.rows))] = False
        for name in observed.values.keys() & {"accrued", "accrued_days"}:  # no second mistake mends these
            is_eligible &= observed.fits(name, table(name)) | ~observed.fits(name, self._base(name)[rows])
        gap, gaps = self._evidence.gap[rows], observed.gap(lead, table(lead))
        # At most, how much each variant scales the parts that another acts on.
        ratios = np.array([table(name) / self._base(name)[rows] for name in (lead, "principal", "accrued")])
        effects, scalings = np.abs(gaps - gap), np.nan_to_num(np.fmax.reduce(np.abs(ratios - 1)), posinf=1e9)
        for at, variant in enumerate(variants):
            partners = np.flatnonzero([_can_pair(variant, other) for other in variants])
            if isinstance(variant, Relabelling):
                left, allowed = observed.gap(lead, variant.over(table, case)(lead))[partners], np.ones(1)
            else:  # pricing every pair would take too long, so add their effects, and allow for their interaction
                left, smaller = gaps[at] + gaps[partners] - gap, np.minimum(effects[at], effects[partners])
                interaction = effects[at] * scalings[partners] + effects[partners] * scalings[at]
                allowed = 2 + smaller + 2 * interaction
                if causes[at] in ("trade_date", "rates_date"):  # each currency's rates move in their own way
                    is_currency = causes[partners, None] == "rates_currency"
                    allowed += is_currency * (effects[partners] + 3 * effects[at])
            may_fit = (np.abs(left) <= allowed) & is_eligible[partners] & is_eligible[at]
            for each in np.flatnonzero(may_fit.any(axis=1)):
                pair = sorted([variant, variants[partners[each]]], key=_RANK.__getitem__)
                self._confirm(tuple(pair), rows[may_fit[each]])


def _of_rows(figures: Lookup, rows: Indices | Bools) -> Lookup:
    return lambda name: figures(name)[rows]


def _is_small(variants: Iterable[Variant]) -> bool:
    return any(CAUSE_OF[each].small_effects for each in variants)


def _can_pair(first: Variant, second: Variant) -> bool:
    """Take each pair of different causes once. A slow change pairs only with what needs no new pricing."""
    if CAUSE_OF[first] is CAUSE_OF[second]:
        return False
    if isinstance(first, Relabelling):
        return isinstance(second, Change) or _RANK[second] < _RANK[first]
    return isinstance(second, Change) and not (first.slow or second.slow) and _RANK[first] < _RANK[second]


def sure_rows(findings: Iterable[Finding], size: int) -> Bools:
    """Tell which rows have a cause that is no chance."""
    is_sure = np.zeros(size, bool)
    for each in findings:
        is_sure[each.rows] |= each.is_sure
    return is_sure


def _recurs(gaps: Floats, is_open: Bools) -> bool:
    """Tell whether a mistake, which leaves gaps of these sizes, fits far more rows than chance would.

    The open rows have no sure cause. Random differences miss narrowly as often as they fit, so the near misses among
    them tell how many fits are luck. That must be a small share of their fits, and many rows in all must fit.
    """
    fits, lucky = gaps <= 1, np.count_nonzero(is_open & (gaps > 1) & (gaps <= 1 + _NEARBY)) / _NEARBY
    cases = len(np.unique(gaps[fits].round(6)))  # copies of one trade are no further evidence
    return bool(lucky <= _MOST_BY_CHANCE * min(cases - _FEWEST_FITS, int(np.count_nonzero(fits & is_open))))


def _with_column(case: Case, name: str, rows: Indices, values: Floats) -> Lookup:
    return Priced(case[rows].changed(**{name: values}))


def _with_rate_shifts(case: Case) -> _Repricing:
    """A shift for each row would need a curve for each, so the figures are interpolated between a few."""
    at_nodes = [Priced(case.changed(rate_shift_bp=_MAX_SHIFT_BP * node)) for node in _SHIFT_NODES.tolist()]
    to_series = np.linalg.inv(chebyshev.chebvander(_SHIFT_NODES, len(_SHIFT_NODES) - 1))

    def figures(rows: Indices, shifts_bp: Floats) -> Lookup:
        weights = chebyshev.chebvander(shifts_bp / _MAX_SHIFT_BP, len(_SHIFT_NODES) - 1) @ to_series
        return lambda name: (weights.T * [node(name)[rows] for node in at_nodes]).sum(axis=0)

    return figures


def _solve(
    figures: _Repricing, observed: Observed, lead: str, start: Floats, low: Real, high: Real
) -> Floats:
    """Return the input, within its bounds, at which each row's lead matches, or NaN."""
    # Use the secant method from the given value: a risk may have two solutions, and we want the nearer.
    rows, solution = np.arange(len(start)), np.full(len(start), np.nan)
    low, high = np.broadcast_to(low, len(start)), np.broadcast_to(high, len(start))
    before, gap_before = start, observed.gap(lead, figures(rows, start)(lead))
    values = np.where(start + 0.01 < high, start + 0.01, (start + low) / 2)
    for _ in range(_SECANT_STEPS):
        gap = observed[rows].gap(lead, figures(rows, values)(lead))
        solution[rows[np.abs(gap) <= 1]] = values[np.abs(gap) <= 1]
        after = np.clip(values - gap * (values - before) / (gap - gap_before), low[rows], high[rows])
        lost = np.isnan(gap)  # overshot to where there is no price
        after = np.where(lost, (values + before) / 2, after)
        before, gap_before = np.where(lost, before, values), np.where(lost, gap_before, gap)
        going = ~(np.abs(gap) < 0.01) & np.isfinite(after) & (after != values)
        rows, values, before, gap_before = rows[going], after[going], before[going], gap_before[going]
        if not len(rows):
            break
    return solution


def find_rounding(case: Case, observed: Observed, lead: str, decimals: Floats) -> tuple[Finding, Floats]:
    """Return the rows that a rounded quote explains, and how far it can move each row's lead, in tolerances."""
    half_unit, reach = 0.5 * 10.0**-decimals, np.zeros(len(case))
    floor = np.where(case.quoted_as == "spread_bp", 0, -np.inf)
    ends = np.array([np.maximum(case.quote - half_unit, floor), case.quote + half_unit])
    leads = np.array([Priced(case.changed(quote=end))(lead) for end in ends])
    gaps, (lows, highs) = observed.gap(lead, leads), np.sort(observed.as_printed(lead, leads), axis=0)
    rows = np.flatnonzero((gaps.min(axis=0) <= 1) & (gaps.max(axis=0) >= -1))
    if not len(rows):
        return Finding(rows, [], np.zeros(0, bool)), reach
    theirs = observed[rows]
    quotes = _fitting_quotes(case[rows], theirs, lead, ends[:, rows], decimals[rows])
    ours = Priced(case[rows].changed(quote=quotes))
    fit = theirs.all_fit(ours)
    rows, quotes = rows[fit], quotes[fit]
    reach[rows] = np.ptp(gaps, axis=0)[rows] / 2
    places = np.ceil(-np.log10(2 * observed.tolerances[lead][rows]) - 0.1).clip(0, 12).astype(int)
    texts = [
        f"Consistent with {_QUOTES[case.quoted_as[row]].format(f'{quote:.15g}')}, which rounds to the "
        f"{case.quote[row]:.{int(decimals[row])}f} given. That rounding allows their {figure_in_words(lead)} "
        f"to be from {lows[row]:,.{its_places}f} to {highs[row]:,.{its_places}f}."
        for row, quote, its_places in zip(rows, quotes, places, strict=True)
    ]
    figures = {name: theirs.as_printed(name, ours(name))[fit] for name in theirs.values}
    ranges = [{lead: pair} for pair in np.transpose([lows, highs])[rows].tolist()]
    details = {"quote": quotes.tolist(), "range": ranges}
    return Finding(rows, texts, np.ones(len(rows), bool), "rounding", figures, details), reach


def _fitting_quotes(case: Case, observed: Observed, lead: str, ends: Floats, decimals: Floats) -> Floats:
    """Return the quote between two ends, with the fewest digits, at which every figure may fit.

    Near the quote that gives the lead, each figure is a straight line, so each allows an interval of quotes.
    """
    lowest, highest = ends
    near = _solve(partial(_with_column, case, "quote"), observed, lead, case.quote, lowest, highest)
    at_lowest, at_highest, gaps = (observed.gaps(Priced(case.changed(quote=at))) for at in (*ends, near))
    slopes, moves = (at_highest - at_lowest) / (highest - lowest), np.abs(at_highest - at_lowest) > 1e-3
    centres, widths = near - gaps / slopes, 0.98 / np.abs(slopes)
    first = np.where(moves, centres - widths, lowest).max(axis=0).clip(lowest, highest)
    last = np.where(moves, centres + widths, highest).min(axis=0).clip(lowest, highest)
    quotes: Floats = np.where(first <= last, (first + last) / 2, near)
    for places in range(_MOST_DECIMALS, 0, -1):
        rounded = np.round((first + last) / 2, places)
        quotes = np.where((places > decimals) & (first <= rounded) & (rounded <= last), rounded, quotes)
    return quotes


def find_hints(case: Case, observed: Observed, lead: str) -> Iterator[Finding]:
    """Yield the quote, the recovery and the rate shift that give their lead and spoil no figure that matches."""
    names, matches = np.array(list(observed.values)), np.abs(observed.gaps(Priced(case))) <= 1
    inputs: dict[str, tuple[_Repricing, Floats, float, float]] = {
        "quote": (partial(_with_column, case, "quote"), case.quote, -np.inf, np.inf),
        "recovery": (partial(_with_column, case, "recovery"), case.recovery, 0, 0.99),
        "rate_shift_bp": (_with_rate_shifts(case), np.zeros(len(case)), -_MAX_SHIFT_BP, _MAX_SHIFT_BP),
    }
    for name, (figures, start, low, high) in inputs.items():
        values = _solve(figures, observed, lead, start, low, high)
        ours = figures(np.arange(len(case)), np.where(np.isnan(values), start, values))
        # The lead was rounded too, which may put another figure off by as much again.
        is_off = ~(np.abs(observed.gaps(ours)) <= 2)
        rows = np.flatnonzero(~np.isnan(values) & ~(is_off & matches).any(axis=0))
        fields, texts = case.quoted_as[rows].tolist() if name == "quote" else [name] * len(rows), []
        for field, value, its_off in zip(fields, values[rows].tolist(), is_off.T[rows], strict=True):
            rest = f" in {lead}, but not in {', '.join(names[its_off])}" if its_off.any() else ""
            texts.append(f"{_INPUTS[field].format(value).capitalize()} would close the gap{rest}.")
        details = {"field": fields, "value": values[rows].tolist()}
        yield Finding(rows, texts, np.zeros(len(rows), bool), details=details)
