"""The mesh errors of an adapted run, in words and as a table."""

import math
from typing import Any

from farfield.results.wording.phrases import Listing, Summary, number


def about(error: float | None) -> str:
    """An estimate is good to one digit. Under a tenth of a percent, the steps' own error hides it."""
    if error is None:
        return "unknown"
    return "under 0.1%" if error < 1e-3 else f"about {number(100 * error, 1 if error < 0.1 else 2)}%"


def _worst_first(adaptation: dict[str, Any]) -> list[dict[str, Any]]:
    return sorted(adaptation["answers"], key=lambda row: -(math.inf if row["error"] is None else row["error"]))


def shortfall(adaptation: dict[str, Any], reason: str) -> str:
    """The warning of a run that has not reached its tolerance."""
    rows = [row for row in _worst_first(adaptation) if row["error"] is None or row["error"] > adaptation["tolerance"]]
    more = f", and {len(rows) - 1:,} more answers are over it too" * (len(rows) > 1)
    return (
        f"mesh.tolerance: it is not reached, because {reason}. The mesh error of the {rows[0]['what']} "
        f"({rows[0]['where']}, {rows[0]['quantity']}) is {about(rows[0]['error'])}{more}"
    )


def refinement(adaptation: dict[str, Any]) -> str:
    cells, tolerance = adaptation["cells"], f"{number(100 * adaptation['tolerance'])}%"
    if len(cells) == 1:
        return f"The mesh was not refined for its tolerance of {tolerance}."
    outcome = "until its estimated error was within" if adaptation["within_tolerance"] else "without reaching"
    text = f"The mesh was refined from {cells[0]:,} to {cells[-1]:,} cells in {len(cells)} runs, {outcome} {tolerance}."
    return text + (f" It was checked against {count:,} cells." if (count := adaptation.get("checked_cells")) else "")


def mesh_error_listing(summary: Summary, most: int) -> Listing:
    """The `most` answers with the largest errors; none if the mesh was not adapted."""
    rows = _worst_first(summary["adaptation"]) if "adaptation" in summary else []
    return Listing(
        "Estimated mesh errors" + f", the largest {most} of {len(rows):,}" * (len(rows) > most),
        ["what", "where", "of", "value", "mesh error"],
        [
            [
                row["what"],
                row["where"],
                row["quantity"],
                f"{number(row['value'], 4)} {row['unit']}",
                about(row["error"]),
            ]
            for row in rows[:most]
        ],
    )
