"""The report of a run: one self-contained HTML page."""

from farfield.results.report.document import write_report

__all__ = ["write_report"]
