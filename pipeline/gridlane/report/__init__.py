"""Tables, figures and the interactive report, all made from a cube."""

from gridlane.report.compare import compare_methods
from gridlane.report.figures import export_figures
from gridlane.report.page import write_report
from gridlane.report.risk import cheapest, frontier
from gridlane.report.schedule import point_schedule
from gridlane.report.tables import query
from gridlane.report.text import comparison_text

__all__ = [
    "cheapest",
    "compare_methods",
    "comparison_text",
    "export_figures",
    "frontier",
    "point_schedule",
    "query",
    "write_report",
]
