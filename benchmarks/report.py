"""The sweep's tables, in Markdown, and its chart. `results` has each job's measurements by label, smallest first."""

import operator
import platform
import re
from importlib.metadata import version

import numpy as np

import isda_cds as cds
from benchmarks.jobs import JOBS
from benchmarks.targets import TARGETS
from benchmarks.timing import duration

_LEAST_MEGABYTES = 10  # below this, a peak is mostly the allocator's


def _number(value):
    return "" if np.isnan(value) else f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def _table(columns, rows):
    """A column whose title starts with < holds text."""
    rule = ["---" if column.startswith("<") else "--:" for column in columns]
    lines = [[column.lstrip("<") for column in columns], rule, *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if rows else ""


def _against(measured):
    if measured.gap < 0.5:
        return f"{_number(1 / measured.gap)} times faster than {measured.yardstick}"
    return f"{_number(measured.gap)} times {measured.yardstick}"


def _name(label):
    subject = JOBS[label].subject
    return f"`{subject}`{label.removeprefix(subject)}"


def setting(results):
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "Polars", "pandas", "QuantLib"))
    return (
        f"The kernel ran on {cds.kernel_info().simd}, with Python {platform.python_version()}, {libraries}."
    )


def gaps(results):
    """Every job, worst first."""
    rows = [
        [label]
        + [
            cell
            for m in each[:: len(each) - 1 or 1]
            for cell in (f"{m.size:,}", duration(m.seconds), _against(m), _number(m.gain))
        ]
        for label, each in sorted(results.items(), key=lambda item: -item[1][-1].gap)
    ]
    columns = ["Size", "Time", "<Gap", "Gain"]
    key = "Gap sets our time against the job's yardstick. Gain is times faster than the build of --against."
    padded = [row[:1] + [""] * (9 - len(row)) + row[1:] for row in rows]
    return f"{key}\n\n{_table(['<Job', *columns, *columns], padded)}"


def not_compared(results):
    """The jobs that the build of --against could not do, as when they are newer."""
    rows = [[label, each[-1].other_error] for label, each in results.items() if each[-1].other_error]
    return _table(["<Job", "<Error in the other build"], rows)


def calls(results):
    """Single calls, beside the same function on arrays."""
    rows = []
    for label, (*_, large) in results.items():
        if JOBS[label].interface == "values":
            rows.append(
                [_name(label), "1", duration(large.seconds / large.size), "", _versus_quantlib(large)]
            )
        elif JOBS[label].interface == "arrays" and "two threads" not in label and "floor" not in label:
            each = duration(large.seconds / large.size)
            rows.append(
                [_name(label), f"{large.size:,}", duration(large.seconds), each, _versus_quantlib(large)]
            )
    rows.sort(key=lambda row: (row[0].split("`")[1].lower(), row[1] != "1"))
    rows = [[re.sub(r" \((values|arrays)\)", "", name), *rest] for name, *rest in rows]
    return _table(["<Job", "Size", "Time", "For each", "Times faster than QuantLib"], rows)


def _versus_quantlib(measured):
    return _number(1 / measured.gap) if measured.yardstick == "QuantLib" else ""


def tables(results):
    """Frames, files and commands. A job is shown on Polars only if that is not just as on pandas."""
    rows = [
        [_name(label), f"{each[-1].size:,}", duration(each[-1].seconds), _against(each[-1])]
        for label, each in results.items()
        if JOBS[label].interface not in ("values", "arrays", "process")
        and (JOBS[label].interface != "Polars" or JOBS[label].name == "price_book")
    ]
    return _table(["<Job", "Size", "Time", "<Against the yardstick"], rows)


def processes(results):
    rows = [
        [_name(label).removesuffix(" (process)"), duration(each[-1].seconds), _number(each[-1].megabytes)]
        for label, each in results.items()
        if JOBS[label].interface == "process"
    ]
    return _table(["<Whole process", "Time", "Peak MB"], rows)


def growth(results):
    """The five jobs whose time grows most from a tenth of the large size, and the five whose memory does."""
    grown = {
        label: (
            large.seconds / tenth.seconds,
            max(large.megabytes, _LEAST_MEGABYTES) / max(tenth.megabytes, _LEAST_MEGABYTES),
        )
        for label, (*_, tenth, large) in ((label, each) for label, each in results.items() if len(each) > 1)
        if large.size == 10 * tenth.size
    }
    if not grown:
        return ""
    worst = [label for at in (0, 1) for label in sorted(grown, key=lambda label: -grown[label][at])[:5]]
    time, memory = (sum(ratios[at] <= 10 for ratios in grown.values()) for at in (0, 1))
    rows = [[_name(label), *map(_number, grown[label])] for label in dict.fromkeys(worst)]
    return (
        f"At ten times the size, {time} of {len(grown)} jobs take at most ten times as long, and {memory} at most ten "
        f"times the memory. These grow most:\n\n{_table(['<Job', 'Time, times', 'Memory, times'], rows)}"
    )


def targets(results):
    rows = []
    for what, figure, holds, bound in TARGETS:
        try:
            value = figure(results)
        except KeyError:  # its job was not chosen
            continue
        verdict = "not measured" if np.isnan(value) else "met" if holds(value, bound) else "missed"
        rows.append(
            [what, _number(value), f"{'at least' if holds is operator.ge else 'at most'} {bound:g}", verdict]
        )
    return _table(["<Target", "Measured", "Bound", "<Verdict"], rows)


def fill(page, results):
    """Write each table again, between `<!-- NAME -->` and `<!-- end -->`."""
    parts = {part.__name__: part for part in (setting, calls, tables, processes, growth, targets)}

    def filled(found):
        return f"<!-- {found[1]} -->\n{parts[found[1]](results)}\n<!-- end -->"

    text = re.sub(r"<!-- (\w+) -->.*?<!-- end -->", filled, page.read_text("utf-8"), flags=re.DOTALL)
    page.write_text(text, "utf-8")


_CHARTED = {
    "quote: spread to upfront (arrays)": "Spread to upfront",
    "quote: upfront to spread (arrays)": "Upfront to spread",
    "quote: four risks (arrays)": "Four risks",
    "bootstrap (arrays)": "Bootstrap of 8 tenors",
    "book_risk: both ladders (pandas)": "A book's risk, with both ladders",
    "value_option: an index's premium (arrays)": "An option's premium",
    "RateCurve: from_quotes (values)": "One rate curve a call",
    "quote: to points (values)": "One trade a call",
}


def draw(path, results):
    from matplotlib.figure import Figure

    jobs = {title: results[label][-1] for label, title in _CHARTED.items()}
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    axes = figure.subplots()
    ratios = [1 / each.gap for each in jobs.values()]
    bars = axes.barh(list(jobs), ratios, color="#3b6ea5", log=True)
    notes = [
        f"{float(f'{1 / each.gap:.2g}'):,.0f}x  ({duration(each.seconds / each.size)})"
        for each in jobs.values()
    ]
    axes.bar_label(bars, notes, padding=4)
    axes.set(
        xlim=(1, 25 * max(ratios)), title="Times faster than QuantLib, one thread (our time for one item)"
    )
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
