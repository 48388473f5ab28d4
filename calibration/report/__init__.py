"""One self-contained HTML file that shows how well a model predicts, and how that was established."""

from .pages import write_evaluation_report, write_fit_report

__all__ = ["write_evaluation_report", "write_fit_report"]
