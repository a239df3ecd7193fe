"""Run every example, and write docs/gallery and the pictures of the report and the tutorial.

    python scripts/make_gallery.py [NAME]...        NAME is an example, or `tutorial`

The picture of the report needs Chromium on PATH.
"""

import re
import subprocess
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure

import farfield
from farfield.examples import example_file, example_titles
from farfield.results.wording.phrases import number

DOCS = Path(__file__).parent.parent / "docs"
warnings.simplefilter("ignore", farfield.CaseWarning)

QUESTIONS = {
    "iodine-well": "What dose does a farm's well give, if waste lies in the clay under its aquifer?",
    "spent-fuel": "Which of 26 nuclides in warm spent fuel make the dose over a million years?",
    "uncertain-dose": "How likely is the dose to pass its limit, if seven values are uncertain?",
    "site-3d": "How much of a repository's plume does a well catch, when the layers dip?",
    "crystalline-repository": "What reaches a lake from one failed canister, through a network of fractures?",
    "canister": "How hot does the buffer around one canister get, and what diffuses out later?",
    "heated-repository": "Can a repository's own heat lift water, and a decay chain with it, to an aquifer?",
    "glacial-cycle": "How do permafrost and an ice sheet change the paths from a repository, and the dose?",
    "clay-repository": "Where does iodine go in ten million years, in a section 25 km long?",
    "five-spot": "How does a thin solvent break through from one well to another?",
}


def side_by_side(*draws, ratios=(3, 2)):
    figure = Figure((11, 3.6), layout="constrained")
    for draw, ax in zip(draws, figure.subplots(1, 2, width_ratios=ratios), strict=True):
        draw(ax)
    return figure


def plume_and_dose(results, nuclide, time, decades=6, **view):
    return side_by_side(
        lambda ax: results.plot_plume(nuclide, time, decades=decades, ax=ax, **view),
        lambda ax: results.plot_dose(ax=ax),
    )


def plume_with_paths(results, nuclide, time, every, **view):
    figure = plume_and_dose(results, nuclide, time, 5, **view)
    for table, colour in zip(results.summary["paths"], ("#d55e00", "#cc79a7", "#222222"), strict=False):
        for k, line in enumerate(results.paths(table).lines[::every]):
            label = None if k else f"paths: {table}"
            figure.axes[0].plot(*line[:, :2].T, color=colour, linewidth=0.7, label=label)
    figure.axes[0].legend(loc="lower left", fontsize=8)
    return figure


def spread_of_doses(samples):
    (times, doses, _), peaks = samples.dose("farm"), np.sort(samples.table["peak_dose:farm"])

    def curves(ax):
        ax.loglog(times[1:], 1e3 * doses[:, 1:].T, color="#0072b2", alpha=0.25, linewidth=0.7)
        ax.axhline(0.01, color="#c00", linestyle=":")
        ax.set(xlim=(1e4, 1e7), ylim=(1e-6, 0.1), xlabel="time (a)", ylabel="dose rate of each run (mSv/a)")

    def chances(ax):
        ax.step(1e3 * peaks, np.arange(len(peaks), 0, -1) / len(peaks), color="#0072b2")
        ax.axvline(0.01, color="#c00", linestyle=":")
        ax.set(xscale="log", xlabel="peak dose (mSv/a)", ylabel="share of the runs above it")

    return side_by_side(curves, chances)


PICTURES = {
    "iodine-well": lambda r: plume_and_dose(r, "I-129", r.times[4]),
    "spent-fuel": lambda r: plume_and_dose(r, "I-129", r.times[-2]),
    "uncertain-dose": spread_of_doses,
    "site-3d": lambda r: side_by_side(
        lambda ax: r.plot_plume("I-129", r.times[-2], ax=ax),
        lambda ax: r.plot_plume("I-129", r.times[-2], layer="aquifer", decades=3, ax=ax),
    ),
    "crystalline-repository": lambda r: plume_and_dose(r, "I-129", 2e4),
    "canister": lambda r: side_by_side(
        lambda ax: r.plot_field("temperature", 10, ax=ax).set(xlim=(0, 10), ylim=(-8, 8)),
        lambda ax: r.plot_breakthrough("far_rock", ax=ax),
        ratios=(2, 3),
    ),
    "heated-repository": lambda r: side_by_side(
        lambda ax: r.plot_field("temperature", 1000, ax=ax),
        lambda ax: r.plot_plume("Np-237", 3000, ax=ax),
        ratios=(1, 1),
    ),
    "glacial-cycle": lambda r: plume_with_paths(r, "I-129", 7e4, 25),
    "clay-repository": lambda r: side_by_side(
        lambda ax: r.plot_plume("I-129", 2e5, ax=ax), lambda ax: r.plot_breakthrough("limestone_left", ax=ax)
    ),
    "five-spot": lambda r: side_by_side(
        *(lambda ax, t=t: r.plot_field(r.nuclides[0], t, ax=ax) for t in (2, 10)), ratios=(1, 1)
    ),
}


def command(name):
    return f"farfield sample {name}.toml --runs 64" if name == "uncertain-dose" else f"farfield run {name}.toml"


def answer(results):
    """The run's own numbers."""
    if isinstance(results, farfield.Samples):
        value, low, high = results.exceedance("peak_dose:farm", 1e-5)
        return f"Of the 64 runs, {value:.0%} pass the limit; the chance lies between {low:.0%} and {high:.0%}."
    parts = [
        f"The dose at `{name}` is highest after {number(dose['time_a'], 2)} years, "
        f"at {number(1e3 * dose['peak_Sv_a'], 2)} mSv/a."
        for name, dose in results.summary["doses"].items()
    ]
    parts += [
        f"The rock reaches {peak['value'] - 273.15:.0f} °C."
        for peak in results.summary["peaks"]
        if peak["kind"] == "field"
    ]
    return " ".join([*parts, f"The mesh has {results.summary['mesh']['cells']:,} cells."])


def write_page(name, folder):
    case = farfield.write_example(name, folder)
    results = farfield.sample(case, 64) if name == "uncertain-dose" else farfield.run(case)
    install = 'pip install ".[mesh]"   # in a clone: its fractures are meshed by Gmsh\n' * (
        name == "crystalline-repository"
    )
    PICTURES[name](results).savefig(DOCS / "gallery" / f"{name}.png", dpi=90)
    (DOCS / "gallery" / f"{name}.md").write_text(
        f"# {name}\n\n**{QUESTIONS[name]}**\n\n![{example_titles()[name]}]({name}.png)\n\n"
        f"{answer(results)} The data describe no real site.\n\n"
        f"```sh\n{install}farfield example {name}\n{command(name)}\n```\n\n"
        f"## The case file\n\n```toml\n{example_file(name).read_text('utf-8')}```\n",
        encoding="utf-8",
    )


def draw_tutorial(folder):
    text = "\n".join(re.findall(r"```toml\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.DOTALL))
    (folder / "site.toml").write_text(text, encoding="utf-8")
    results = farfield.run(folder / "site.toml")
    for name, draw in {
        "rock": lambda ax: results.plot_field("material", ax=ax),
        "water": lambda ax: results.plot_field("head", ax=ax),
        "waste": lambda ax: results.plot_plume("I-129", results.times[-3], decades=6, ax=ax),
        "dose": lambda ax: results.plot_dose(ax=ax),
    }.items():
        draw((figure := Figure((8, 3), layout="constrained")).subplots())
        figure.savefig(DOCS / f"tutorial-{name}.png", dpi=90)
    options = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1000,860"]
    page = results.write_report(folder / "report.html").as_uri()
    subprocess.run(["chromium", *options, f"--screenshot={DOCS / 'report.png'}", page], check=True, capture_output=True)


if __name__ == "__main__":
    entries = [
        f"## [{name}]({name}.md)\n\n{question}\n\n[![{name}]({name}.png)]({name}.md)"
        for name, question in QUESTIONS.items()
    ]
    lead = "# Gallery\n\nEach example comes with farfield, and each picture is from a run of it."
    (DOCS / "gallery" / "index.md").write_text("\n\n".join([lead, *entries]) + "\n", encoding="utf-8")
    for chosen in sys.argv[1:] or [*QUESTIONS, "tutorial"]:
        with TemporaryDirectory() as scratch:
            draw_tutorial(Path(scratch)) if chosen == "tutorial" else write_page(chosen, Path(scratch))
