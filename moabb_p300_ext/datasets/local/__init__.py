"""A lab's own recordings as a MOABB dataset."""

from .dataset import LocalRecordings

__all__ = ["LocalRecordings"]
