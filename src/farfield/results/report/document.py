"""Put the report of a run together."""

import os
from collections.abc import Iterable
from pathlib import Path

from markupsafe import Markup

from farfield.errors import InputError
from farfield.results.report import histories, records
from farfield.results.report.answer import answer, cautions
from farfield.results.report.maps import maps
from farfield.results.report.page import Section, write_page
from farfield.results.report.paths import travel
from farfield.results.report.sketch import Sketch, make_sketch, model
from farfield.results.report.whereabouts import whereabouts
from farfield.results.run_data import RunData
from farfield.results.wording.answers import nuclides_by_concern


class _Gaps:
    """Notes what cannot be read from the results, so that the rest of the page is still written."""

    def __init__(self, results: RunData) -> None:
        self._results = results
        self.notes: list[str] = []

    def _note(self, heading: str, error: InputError) -> None:
        folder = self._results.folder
        self.notes.append(f"{heading}: " + (str(error).replace(f"{folder}{os.sep}", "") if folder else str(error)))

    def sketch(self) -> Sketch | None:
        try:
            return make_sketch(self._results)
        except InputError as error:
            if self._results.status == "complete" or self._results.summary["steps"]:
                self._note("Maps", error)
            else:
                self.notes.append("Maps: the run has written no fields.")
            return None

    def section(self, heading: str, parts: Iterable[Markup]) -> Section:
        try:
            return Section(heading, list(parts))
        except InputError as error:
            self._note(heading, error)
            return Section(heading, [])


def write_report(results: RunData, path: Path) -> None:
    """Write the report of a run, also of one that did not finish, as one page that needs no other file."""
    summary, gaps = results.summary, _Gaps(results)
    order, sketch = nuclides_by_concern(summary), gaps.sketch()
    contents: dict[str, Iterable[Markup]] = {
        "The answer": answer(results),
        "Dose": histories.doses(results, order),
        "The model": model(results, sketch),
        "Discharge": histories.discharges(results, order),
        "Maps": maps(results, sketch, order) if sketch else [],
        "Paths": travel(results),
        "Probes": histories.probes(results, order),
        "Where the nuclides are": whereabouts(results, order),
        "Budgets": records.budgets(summary),
        "Inputs as understood": records.inputs(summary),
        "Origin": records.origin(summary),
    }
    sections = [gaps.section(heading, parts) for heading, parts in contents.items()]
    title = summary["title"] or "Untitled case"
    write_page(path, title, sections, lead=cautions(summary, gaps.notes), scripts=["maps.js"])
