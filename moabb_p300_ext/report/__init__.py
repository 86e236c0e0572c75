"""From result tables to statistics, leaderboard files, figures and HTML."""

from .page import Report, write_report

__all__ = ["Report", "write_report"]
