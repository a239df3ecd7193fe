"""Samples in words and small tables, for the terminal and the report alike."""

from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.ensemble import statistics
from farfield.ensemble.sample_data import SampleData, counted_column, ledger_of
from farfield.ensemble.workers.outcome import CurveLabel, Traces
from farfield.errors import InputError
from farfield.results.wording.adaptation import refinement
from farfield.results.wording.phrases import Listing, listed, number

_SETTLED = 0.3  # a Sobol index with a wider interval says little
_RESOLVED = 0.9
_STEP_ERROR = 0.01  # peaks that differ by less may do so only by the steps that each run chose


class Output(NamedTuple):
    """A result as it is shown: in `unit`, which is `scale` times its stored number, as is its `limit`."""

    column: str
    title: str
    unit: str
    scale: float = 1.0
    limit: float | None = None
    curve: CurveLabel | None = None

    def values(self, samples: SampleData) -> Floats:
        """In the runs that the statistics count, with the failed ones."""
        return self.scale * counted_column(samples, self.column)

    def complete(self, samples: SampleData) -> Floats:
        values = self.values(samples)
        return values[~np.isnan(values)]

    def traces(self, samples: SampleData) -> Traces | None:
        """Of the complete runs, if this is the peak of a curve over time."""
        if self.curve is None or not ledger_of(samples).plan["end_a"]:
            return None
        values, means, peak_times = ledger_of(samples).counted_traces(self.curve)
        return Traces(self.scale * values, self.scale * means, peak_times)

    def show(self, value: float, digits: int = 3) -> str:
        return f"{number(value, digits)} {self.unit}"


def _output(samples: SampleData, label: CurveLabel) -> Output:
    if label.kind == "dose":
        total = label.quantity == "total"
        limit = ledger_of(samples).plan["limits_Sv_a"][label.name] if total else None
        title = f"dose at {label.name}" + ("" if total else f" from {label.quantity}")
        return Output(label.column, f"peak {title}", "mSv/a", 1e3, limit and 1e3 * limit, label)
    where = f"discharge through {label.name.partition(':')[2]}" if label.kind == "discharge" else f"at {label.name}"
    return Output(label.column, f"peak {label.quantity} {where}", label.unit, curve=label)


def outputs(samples: SampleData) -> list[Output]:
    """Every result that is not zero throughout: total doses, then the other peaks by kind and size, then the rest."""
    table, counted = samples.table, ledger_of(samples).counted()
    complete = counted & (table["status"] == "complete")
    if not complete.any():
        return []
    sizes = {name: float(np.abs(table[name][complete]).mean()) for name in ledger_of(samples).plan["outputs"]}
    kinds = ["dose", "discharge", "probe"]
    labels = sorted(
        ledger_of(samples).labels, key=lambda c: (c.quantity != "total", kinds.index(c.kind), -sizes[c.column])
    )
    peaks = [_output(samples, label) for label in labels if sizes[label.column] or label.quantity == "total"]
    named, units = {label.column for label in labels}, samples.units
    return peaks + [Output(name, name, units[name]) for name, size in sizes.items() if size and name not in named]


def leading(samples: SampleData, most: int = 3) -> list[Output]:
    """The results that answer the case: its doses, or without any, the first of each kind that varies."""
    every = outputs(samples)
    doses = [output for output in every if output.curve and output.curve.quantity == "total"]
    firsts: dict[str, Output] = {}
    for output in every if not doses else ():
        if len(firsts) < most and statistics.varies(output.complete(samples)):
            firsts.setdefault(output.column.partition(":")[0], output)
    return doses or list(firsts.values()) or every[:1]


def percent(share: float) -> str:
    return f"{number(100 * share, 3 if share > 0.99 else 2)}%"


def tally(samples: SampleData) -> str:
    plan, failed = ledger_of(samples).plan, len(samples.failures)
    return (
        f"{len(samples) - failed:,} of {ledger_of(samples).runs:,} runs are complete and {failed:,} failed "
        f"(method {plan['method']}, seed {plan['seed']})"
    )


def gaps(samples: SampleData) -> list[str]:
    """Why the statistics may mislead."""
    texts, failures, missing = [], samples.failures, ledger_of(samples).runs - len(samples)
    if missing:
        texts.append(f"{missing:,} of {ledger_of(samples).runs:,} runs have not finished; go on with --resume")
    if later := ledger_of(samples).plan["later_versions"]:
        texts.append(
            f"farfield {ledger_of(samples).plan['version']} began these runs and {listed(later)} went on with them, so "
            "they are mixed if the versions' results differ"
        )
    if failures:
        run, reason = next(iter(failures.items()))
        texts.append(
            f"{len(failures):,} of {len(samples):,} runs failed. Means, percentiles and rankings leave them out, and "
            f"are biased if those runs differ from the rest{_failing_where(samples)}. Run {run}: {reason}"
        )
    return texts


def _failing_where(samples: SampleData) -> str:
    failed = (samples.table["status"] == "failed")[ledger_of(samples).counted()]
    if not failed.any():
        return ""
    found = np.nan_to_num(statistics.rank_correlations(ledger_of(samples).counted_draws(), failed.astype(float)))
    strongest = int(np.abs(found).argmax())
    if abs(found[strongest]) < noise(len(failed)):
        return ""
    return (
        f"; they tend to have a {'high' if found[strongest] > 0 else 'low'} {ledger_of(samples).slots[strongest].key}"
    )


def noise(runs: int) -> float:
    """About the rank correlation that chance alone exceeds one time in twenty."""
    return min(1.0, 1.96 / float(np.sqrt(max(runs - 1, 1))))


def shared_mesh(samples: SampleData) -> list[str]:
    """What was done for a `mesh.tolerance`, if the case has one."""
    adapted = ledger_of(samples).plan.get("adaptation")
    shared = "That was done once, at the case's own values. All runs share this mesh, and may have larger errors on it."
    return [f"mesh.tolerance: {refinement(adapted)} {shared}"] if adapted else []


def cautions(samples: SampleData) -> list[str]:
    counted = [f"in {count:,} of {len(samples):,} runs: {text}" for text, count in samples.warning_counts.items()]
    return [*gaps(samples), *shared_mesh(samples), *counted]


def verdict(samples: SampleData, output: Output) -> str:
    """One result's answer, in a sentence or two."""
    values = output.complete(samples)
    low, high = np.percentile(values, [5, 95])
    digits = 3 if high - low > 0.1 * abs(high) else 5
    text = (
        f"The {output.title} has a mean of {output.show(values.mean(), digits)}, and lies between "
        f"{number(low, digits)} and {output.show(high, digits)} in 90% of the "
        + ("complete runs." if samples.failures else "runs.")
    )
    if output.limit:
        chance = statistics.exceedance(output.values(samples), output.limit)
        text += (
            f" The chance that it exceeds the limit of {output.show(output.limit)} is {percent(chance.value)} "
            f"({percent(chance.low)} to {percent(chance.high)} with 95% confidence"
            + (", whatever the failed runs would have given)." if samples.failures else ").")
        )
    return text + _cut_short(samples, output)


def _cut_short(samples: SampleData, output: Output) -> str:
    end, traces = ledger_of(samples).plan["end_a"], output.traces(samples)
    if traces is None or not (last := int((traces.peak_times == end).sum())):
        return ""
    return f" In {last:,} of the runs it is highest at time.end, so a later end may give more."


def is_resolved(traces: Traces, peaks: Floats) -> bool:
    """Whether the common times are close enough to show the runs' `peaks`."""
    return bool(traces.values.max(axis=1).sum() >= _RESOLVED * peaks.sum())


def spread(samples: SampleData, shown: list[Output], heading: str) -> Listing:
    rows, table, counted = [], samples.table, ledger_of(samples).counted()
    for output in shown:
        values = output.scale * table[output.column][counted & (table["status"] == "complete")]
        numbers = [values.mean(), *np.percentile(values, [5, 50, 95]), values.max()]
        rows.append([output.title, *(number(value, 4) for value in numbers), output.unit])
    return Listing(heading, ["result", "mean", "5%", "median", "95%", "highest", "unit"], rows)


def ranking(samples: SampleData, output: Output) -> Listing:
    values, found = output.complete(samples), samples.rank_correlations(output.column)
    floor, faint = noise(len(values)), output.unit != "K" and np.ptp(values) < _STEP_ERROR * np.abs(values).max()
    rows = [
        [
            key,
            f"{value:+.2f}",
            "could be chance" if abs(value) < floor else "could be step error" * bool(faint and output.curve),
        ]
        for key, value in found.items()
        if np.isfinite(value)
    ]
    return Listing(f"What drives the {output.title}", ["key", "rank correlation", ""], rows)


def shares(samples: SampleData, output: Output, log: bool = False) -> Listing:
    """The Sobol indices if they were asked for, or why they cannot be given."""
    heading = f"Sobol indices of the {'logarithm of the ' if log else ''}{output.title}"
    if ledger_of(samples).plan["method"] != "saltelli":
        return Listing(heading, [], [])
    try:
        found = samples.sobol_indices(output.column, log=log)
    except InputError as error:
        return Listing(heading, [""], [[f"None: {error}."]])
    rows = [
        [
            key,
            *(f"{share.value:.2f} ({share.low:.2f} to {share.high:.2f})" for share in pair),
            "needs more runs" if max(share.high - share.low for share in pair) > _SETTLED else "",
        ]
        for key, pair in found.items()
    ]
    return Listing(heading, ["key", "first order (95% interval)", "total (95% interval)", ""], rows)
