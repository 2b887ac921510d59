"""The search for the causes, alone or in pairs, that make all their figures match, and the test against chance.

One figure that differs, the lead, screens the candidates. Gaps and effects are in tolerances of the lead.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import compress

import numpy as np

from isda_cds._types import Array, Bools, Floats, Indices
from isda_cds.crosscheck.cases import Case, Lookup, Priced, Rows
from isda_cds.crosscheck.causes import CAUSE_OF, STAGES, Change, Relabelling, Variant, in_words
from isda_cds.crosscheck.observed import POINTS, SETTLED, Observed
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
# Of pairs, among errors of about the size of the gap: without, and with, a cause of small effects.
_PAIRS = (0.02, 0.004)
_OF_ROUNDINGS = 0.008  # among the figures that a rounded quote could give
_DECISIVE = 5_000  # windows
_NEARBY = 10  # tolerances on each side of a fit, in which near misses are counted
_FEWEST_FITS, _MOST_BY_CHANCE = 5, 0.25

_RANK = {variant: rank for rank, variant in enumerate(CAUSE_OF)}


@dataclass
class Finding:
    """An explanation or a hint, for the rows to which it applies. Each array has an element for each of them."""

    rows: Indices
    texts: Sequence[str]
    cause: str | None = None  # a pair is joined by "+"
    figures: Mapping[str, Floats] = field(default_factory=dict)  # ours under the cause
    details: Mapping[str, Sequence[object]] = field(default_factory=dict)  # further keys of a row's record

    def __post_init__(self) -> None:
        self.is_sure: Bools = np.full(
            len(self.rows), self.cause is not None
        )  # until it is tested against chance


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
        names, sizes = list(observed.values), np.abs(observed.gaps(base))
        is_given = ~np.isnan([*observed.values.values()])
        is_risk, is_upfront = np.isin(names, RISKS), np.isin(names, list(_UPFRONT))
        is_other = np.array(names) != lead
        self._matching = dict(compress(zip(names, sizes <= 1, strict=True), is_other & ~is_risk))

        only_risks_differ = (is_given & (sizes <= 1))[is_upfront].any(axis=0) & (lead in RISKS)
        other_risks = is_given[is_risk & is_other].sum(axis=0)
        self._allowed = np.where(only_risks_differ, np.take(_OF_RISKS, other_risks, mode="clip"), _SINGLES)
        # A lone figure that is one unit out needs no cause. But beside other risks, it can reveal the bump style.
        is_second = is_other & ~(is_upfront & (lead in _UPFRONT))
        is_alone = ~is_given[is_second].any(axis=0) | (only_risks_differ & (other_risks == 0))
        self._is_last_digit = is_alone & (sizes < NEXT_DIGIT).all(axis=0)
        if lead not in RISKS:
            self._is_last_digit |= observed.differ_by_printing(base)

        # The window is narrower if the row has a more precise form of the upfront, or a second figure to match.
        second = np.fmax.reduce(sizes[is_second], initial=2)
        self._window = 2 * _finest(case, observed, lead) * 2 / second
        self._small = _SMALL_SHARE * np.abs(base("points_upfront" if lead in POINTS else lead))
        self._small /= observed.tolerances[lead]
        # So wide a gap is never closed by chance.
        self.is_decisive = np.abs(self.gap) > _DECISIVE * self._window

    def single_is_chance(self, rivals: Lookup, is_rival: Bools) -> Bools:
        """Tell where one of some variants could close the gap by chance. `rivals` gives a table of figures."""
        effects = self.gap - self._observed.gap(self._lead, rivals(self._lead)[is_rival])
        for name, matches in self._matching.items():  # a figure that already matches rules some out
            effects[matches & ~self._observed.fits(name, rivals(name)[is_rival])] = np.nan
        effects = np.sort(np.where(2 * np.abs(effects) > self._window, effects, np.nan), axis=0)
        # Each effect counts for the part of its window that the one before does not cover.
        windows = np.minimum(np.diff(effects, axis=0, prepend=-np.inf), self._window)
        size, sizes, small = np.abs(self.gap), np.abs(effects), self._small
        # Errors below one tolerance are invisible, so a coarse figure has a narrower range of visible ones.
        log_range = np.log(np.clip(_RANGE * small, 3, _RANGE))
        # Large effects catch the fewest random errors, so they use up the accepted rate first.
        counted = (sizes >= np.where(size < small, 0, size - 1)) & (
            sizes < np.where(size < small, small, np.inf)
        )
        caught = np.sum(windows / np.maximum(sizes, small), axis=0, where=counted) / (2 * log_range)
        in_rounding = np.sum(windows, axis=0, where=sizes <= self._rounding)
        is_chance: Bools = caught > np.where(size < small, _SMALL_SINGLES, self._allowed)
        return is_chance | (in_rounding > _OF_ROUNDINGS * 2 * self._rounding) | self._is_last_digit

    def pair_is_chance(self, rivals: Array, allowed: float) -> Bools:
        """`rivals` counts the pairs whose effect is from half the gap to twice it."""
        nearby: Floats = rivals * self._window / (1.5 * np.abs(self.gap))
        return nearby > np.where(self._rounding > 0, _OF_ROUNDINGS / 2, allowed)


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
    """Tries every variant of every cause on some rows. `singles` has those that fit, in the order of the causes."""

    def __init__(self, case: Case, observed: Observed, lead: str, rounding: Floats) -> None:
        self._case, self._observed, self._lead, self._base = case, observed, lead, Priced(case)
        self._evidence = Evidence(case, observed, lead, self._base, rounding)
        self._tried: dict[Variant, Lookup] = {}
        self._fits: dict[Variant, Finding] = {}
        self.unsettled = np.ones(len(case), bool)  # no cause fits beyond all doubt
        for stage in STAGES:
            self._try(stage)
        self._fits = {variant: self._fits[variant] for variant in CAUSE_OF if variant in self._fits}
        self._is_small = np.array([CAUSE_OF[variant].small_effects for variant in self._tried], bool)
        self._is_chance = self._chances(self._evidence)
        for variant, fit in self._fits.items():
            fit.is_sure = ~self._is_chance[CAUSE_OF[variant].small_effects][fit.rows]
        self.singles = list(self._fits.values())

    def _try(self, variants: Sequence[Variant]) -> None:
        case = self._case.changed(self.unsettled)
        for variant in variants if self.unsettled.any() else ():
            if (ours := variant.tried(case, self._base, self._observed)) is not None:
                self._tried[variant] = ours
                if fit := self._confirm(
                    [variant], np.flatnonzero(self._observed.fits(self._lead, ours(self._lead)))
                ):
                    self._fits[variant] = fit
                    self.unsettled[fit.rows] &= ~self._evidence.is_decisive[fit.rows]

    def _confirm(self, variants: Sequence[Variant], rows: Indices) -> Finding | None:
        """Price some rows under these variants together, and return those in which every figure matches."""
        if not len(rows):
            return None
        case, observed = self._case[rows], self._observed[rows]
        for variant in variants:
            case = variant.apply(case) if isinstance(variant, Change) else case
        ours: Lookup = Priced(case)
        for variant in variants:
            ours = variant.over(ours, case) if isinstance(variant, Relabelling) else ours
        if not (fit := observed.all_fit(ours)).any():
            return None
        texts = in_words(variants, case[fit], lambda name: ours(name)[fit])
        figures = {name: observed.as_printed(name, ours(name))[fit] for name in observed.values}
        return Finding(rows[fit], texts, "+".join(CAUSE_OF[each].name for each in variants), figures=figures)

    def _table(self, rows: Rows) -> Lookup:
        """Return a figure of some rows under every variant that was tried, as (variants, rows)."""
        return cache(lambda name: np.array([ours(name)[rows] for ours in self._tried.values()]))

    def _chances(self, evidence: Evidence) -> tuple[Bools, Bools]:
        """Tell where a plain cause may fit by chance, and where one with small effects, which competes with all."""
        table, every = self._table(slice(None)), np.ones(len(self._tried), bool)
        return evidence.single_is_chance(table, ~self._is_small), evidence.single_is_chance(table, every)

    def weigh_statement(self, exact: Observed) -> list[Finding]:
        """Accept more causes where the rows are one statement. `exact` has the tolerance of their digits alone.

        A cause that fits so closely is judged by that tolerance, and is no chance if it recurs in many rows.
        """
        lead, size = self._lead, len(self._case)
        is_chance = self._chances(Evidence(self._case, exact, lead, self._base, np.zeros(size)))
        gaps = {variant: np.abs(exact.gap(lead, self._tried[variant](lead))) for variant in self._fits}
        for variant, fit in self._fits.items():
            fit.is_sure |= ((gaps[variant] <= 1) & ~is_chance[CAUSE_OF[variant].small_effects])[fit.rows]
        is_open = ~sure_rows(self.singles, size)
        for variant in sorted(gaps, key=lambda each: -np.count_nonzero(gaps[each][is_open] <= 1)):
            if _recurs(gaps[variant], is_open):
                fit, is_found = self._fits[variant], is_open & (gaps[variant] <= 1)
                fit.is_sure |= is_found[fit.rows]
                is_open &= ~is_found
        return list(self.singles)

    def pairs(self, rows: Indices, of_changes: bool) -> list[Finding]:
        """Return the pairs of causes that fit some of these rows where neither does alone."""
        causes = np.array([CAUSE_OF[variant].name for variant in self._tried])
        fits_alone = np.zeros((len(causes), len(self._case)), bool)
        for fit in self.singles:
            fits_alone[np.ix_(causes == fit.cause, fit.rows)] = True
        variants, is_new, gap = list(self._tried), ~fits_alone[:, rows], self._evidence.gap[rows]
        rivals, found = np.zeros((2, len(self._case))), []
        for at, partners, left, may_fit, both_move in (
            self._screen_pairs(rows, of_changes) if len(rows) else ()
        ):
            is_rival = both_move & (left / gap > -1) & (left / gap < 0.5)
            is_small = self._is_small[partners] | self._is_small[at]
            rivals[:, rows] += is_rival[~is_small].sum(axis=0), is_rival.sum(axis=0)
            may_fit &= is_new[partners] & is_new[at]
            for each in np.flatnonzero(may_fit.any(axis=1)):
                pair = sorted([variants[at], variants[partners[each]]], key=_RANK.__getitem__)
                if finding := self._confirm(pair, rows[may_fit[each]]):
                    found.append(([_RANK[variant] for variant in pair], int(is_small[each]), finding))
        is_chance = [*map(self._evidence.pair_is_chance, rivals, _PAIRS)] | np.array(self._is_chance)
        for _, small, finding in found:
            finding.is_sure = ~is_chance[small, finding.rows]
        return [finding for *_, finding in sorted(found, key=lambda each: each[0])]

    def _screen_pairs(
        self, rows: Indices, of_changes: bool
    ) -> Iterator[tuple[int, Indices, Floats, Bools, Bools]]:
        """Yield each variant with its partners, and tables of the gap that each pair leaves, of whether that may be
        a fit, and of whether both have an effect.
        """
        case, observed, lead, table = self._case[rows], self._observed[rows], self._lead, self._table(rows)
        gap, gaps = self._evidence.gap[rows], observed.gap(lead, table(lead))
        variants, effects = list(self._tried), np.abs(gaps - gap)
        causes = np.array([CAUSE_OF[variant].name for variant in variants])
        is_relabelling, is_quick = (np.array([each in stage for each in variants]) for stage in STAGES[:2])
        for at, variant in enumerate(variants):
            is_other, is_later = causes != causes[at], np.arange(len(variants)) > at
            if isinstance(variant, Relabelling):
                partners = np.flatnonzero(is_other & ~(is_later & is_relabelling))
                left, alone = observed.gap(lead, variant.over(table, case)(lead))[partners], gaps[partners]
                first_moves = (effects[partners] > 0.1) | (np.abs(left - gaps[at]) > 0.1)
                yield at, partners, left, np.abs(left) <= 1, first_moves & (left != alone)
            elif of_changes and is_quick[at]:
                # Pricing every pair would take too long, so add their effects, and allow for their interaction.
                partners = np.flatnonzero(is_other & is_later & is_quick)
                ratios = [table(name) / self._base(name)[rows] for name in (lead, "principal", "accrued")]
                scalings = np.nan_to_num(np.fmax.reduce(np.abs(np.array(ratios) - 1)), posinf=1e9)
                left, smaller = gaps[at] + gaps[partners] - gap, np.minimum(effects[at], effects[partners])
                interaction = effects[at] * scalings[partners] + effects[partners] * scalings[at]
                if causes[at] in ("trade_date", "rates_date"):  # each currency's rates move in their own way
                    is_currency = causes[partners, None] == "rates_currency"
                    interaction += is_currency * (effects[partners] + 3 * effects[at]) / 2
                yield at, partners, left, np.abs(left) <= 2 + smaller + 2 * interaction, smaller > 0.1


def sure_rows(findings: Sequence[Finding], size: int) -> Bools:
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
