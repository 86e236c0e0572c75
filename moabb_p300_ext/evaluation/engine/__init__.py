"""Runs any job: its hash, the store of finished jobs, processes or Dask, memory and progress."""

from ._code import Inspector, package_versions
from ._command import Command, Data, Failure, Job, Load, Loaded, Outcome, Source, Work
from ._engine import run
from ._fingerprint import fingerprint
from ._loads import Fetched
from ._progress import progress
from ._setting import Setting
from ._worker import report_progress

__all__ = [
    "Command",
    "Data",
    "Failure",
    "Fetched",
    "Inspector",
    "Job",
    "Load",
    "Loaded",
    "Outcome",
    "Setting",
    "Source",
    "Work",
    "fingerprint",
    "package_versions",
    "progress",
    "report_progress",
    "run",
]
