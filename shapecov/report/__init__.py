"""One self-contained HTML page about a set of shapes."""

from shapecov.report.page import write_report

__all__ = ["write_report"]
