"""The report of a sample."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from markupsafe import Markup

from farfield.ensemble import statistics
from farfield.ensemble.report import figures, wording
from farfield.ensemble.report.wording import Output, percent
from farfield.ensemble.sample_data import SampleData, counted_column, ledger_of
from farfield.ensemble.workers.grid import interval_edges
from farfield.results.report import page
from farfield.results.report.page import Fact, Section
from farfield.results.wording.phrases import Listing, number

_MOST_BARS, _MOST_DISCHARGES = 15, 3


def write_report(samples: SampleData, path: Path) -> None:
    every, leading = wording.outputs(samples), wording.leading(samples)
    varied = [output for output in leading if statistics.varies(output.complete(samples))]
    discharges = [o for o in every if o.curve and o.curve.kind == "discharge" and o not in leading]
    sections = [
        Section("The answer", (part for output in leading for part in _answer(samples, output))),
        Section("Over time", (_over_time(samples, output) for output in leading + discharges[:_MOST_DISCHARGES])),
        Section("Exceedance", (_exceedance(samples, output) for output in varied)),
        Section("What drives it", (part for output in varied for part in _drivers(samples, output))),
        Section("Convergence", (_convergence(samples, output) for output in varied)),
        Section("All results", [page.table(wording.spread(samples, every, "Results that are not zero"), folded=True)]),
        Section("The runs", _runs(samples)),
    ]
    lead = [page.notice(text, tone="bad") for text in wording.gaps(samples)]
    lead += map(page.notice, wording.shared_mesh(samples))
    if warnings := [f"In {count:,} of {len(samples):,} runs: {text}" for text, count in samples.warning_counts.items()]:
        more = [f"and {len(warnings) - 8} more, listed under The runs"] if len(warnings) > 8 else []
        lead.append(page.notice("Runs gave warnings.", warnings[:8] + more))
    page.write_page(path, ledger_of(samples).plan["title"] or "Probabilistic assessment", sections, lead=lead)


def _answer(samples: SampleData, output: Output) -> Iterator[Markup]:
    values = output.complete(samples)
    width, unit = statistics.running_mean(values)[1][-1], output.unit
    facts = [
        Fact(f"mean ({unit})", number(values.mean()), f"± {number(width, 2)} with 95% confidence" if width > 0 else ""),
        Fact(f"median ({unit})", number(np.percentile(values, 50)), f"of {len(values):,} runs"),
        Fact(f"95% ({unit})", number(np.percentile(values, 95)), f"the highest is {number(values.max())}"),
    ]
    if traces := output.traces(samples):
        resolved, times = wording.is_resolved(traces, values), np.array(ledger_of(samples).plan["times_a"])
        mean = (traces.values if resolved else traces.means).mean(axis=0)
        note = f"{unit}, after {number(times[mean.argmax()])} years"
        if not resolved:
            note += f"; as a mean over {number(np.diff(interval_edges(times))[mean.argmax()], 2)} years"
        facts.append(Fact("peak of the mean" + ", at least" * (not resolved), number(mean.max()), note))
    if output.limit:
        chance = statistics.exceedance(output.values(samples), output.limit)
        tone: page.Tone = "bad" if chance.value else "warning" if samples.failures else "plain"
        facts.append(
            Fact("above the limit", percent(chance.value), f"{percent(chance.low)} to {percent(chance.high)}", tone)
        )
    yield page.headline(wording.verdict(samples, output))
    yield page.facts(facts)


def _over_time(samples: SampleData, output: Output) -> Markup:
    traces, peaks = output.traces(samples), output.complete(samples)
    if traces is None:
        return Markup()
    resolved = wording.is_resolved(traces, peaks)
    caption = (
        f"The {output.title.removeprefix('peak ')} in {len(peaks):,} runs. The percentiles are taken at each time, "
        "so none of these lines is one run."
    )
    if not resolved:
        caption += (
            " Pulses are shorter than the spacing of these times. So the percentiles can miss them, and the mean is "
            "also over each interval; add time.outputs where they arrive to see more."
        )
    return figures.bands(np.array(ledger_of(samples).plan["times_a"]), traces, peaks, resolved, output, caption)


def _exceedance(samples: SampleData, output: Output) -> Markup:
    caption = f"The chance that the {output.title} exceeds each value. The band holds for each value by itself"
    caption += ", whatever the failed runs would have given." if samples.failures else "."
    return figures.exceedance(output.values(samples), output, caption)


def _convergence(samples: SampleData, output: Output) -> Markup:
    values = output.complete(samples)
    caption = f"The mean {output.title} as runs are added, with its 95% confidence interval."
    if values.min() >= 0 and (share := values.max() / values.sum()) > max(0.1, 3 / len(values)):
        caption += f" One run makes up {percent(share)} of the mean, so the interval may be too narrow; add runs."
    return figures.convergence(values, output, caption)


def _drivers(samples: SampleData, output: Output) -> Iterator[Markup]:
    plan, correlations = ledger_of(samples).plan, samples.rank_correlations(output.column)
    if np.isfinite(list(correlations.values())).all():
        bars = dict(list(correlations.items())[:_MOST_BARS])
        caption = f"Rank correlation with the {output.title}. A bar within the grey band could be chance."
        if plan["correlated"]:
            caption += " Correlated keys share their effect: each ranks high if one of them matters."
        yield figures.ranking(bars, wording.noise(len(output.complete(samples))), caption)
        keys, drawn = [slot.key for slot in ledger_of(samples).slots], {}
        for key in list(correlations)[:3]:
            unit, factor, offset, logarithmic = plan["axes"][keys.index(key)]
            values = (counted_column(samples, key) - offset) / factor
            drawn[f"{key} ({unit})" if unit else key] = values, logarithmic and not offset
        caption = "The leading keys, one dot a run" + (
            "; a red one at the foot is a failed run." if samples.failures else "."
        )
        yield figures.scatter(drawn, output.values(samples), output, caption)
        yield page.table(wording.ranking(samples, output), folded=True)
    yield page.table(wording.shares(samples, output))
    if output.complete(samples).min() > 0 and output.unit != "K" and not samples.failures:
        yield page.table(wording.shares(samples, output, log=True))


def _runs(samples: SampleData) -> Iterator[Markup]:
    plan = ledger_of(samples).plan
    yield page.paragraph(f"{wording.tally(samples)}. They were computed by farfield {plan['version']}.")
    if plan["method"] == "saltelli":
        counted = int(ledger_of(samples).counted().sum())
        yield page.remark(f"All but the Sobol indices is taken from the {counted:,} runs that are drawn independently.")
    yield page.remark(
        "The confidence intervals are those of independent random runs. These are spread more evenly, so the true "
        "error is usually smaller. They cover sampling only, not the mesh, the time steps or the model."
    )
    yield from (page.table(Listing(*listing)) for listing in plan["understood"])
    failures = [[str(run), reason] for run, reason in samples.failures.items()]
    yield page.table(Listing("Failed runs", ["run", "reason"], failures), folded=len(failures) > 10)
    warnings = [[f"{count:,}", text] for text, count in samples.warning_counts.items()]
    yield page.table(Listing("Warnings", ["runs", "as first given"], warnings), folded=True)
    hashes = [list(item) for item in plan["input_hashes"].items()]
    yield page.table(Listing("Input files", ["file", "SHA-256"], hashes), folded=True)
