"""Short forms of the tables, shared by the page and the terminal."""

import pandas as pd


def number(value: float | None, spec: str, factor: float = 1) -> str:
    """Format a figure, or a dash where there is none."""
    return "-" if value is None or pd.isna(value) else format(factor * value, spec)


def spelling_summary(fixed: pd.DataFrame, stopping: pd.DataFrame) -> pd.DataFrame:
    """Return one row a subject and pipeline: its most repetitions, and dynamic stopping.

    The most repetitions are those that all its characters have. The columns of dynamic stopping
    start with ``stop_``.
    """
    keys = ["dataset", "subject", "pipeline"]
    whole = fixed["n_characters"] == fixed.groupby(keys)["n_characters"].transform("max")
    summary = fixed[whole].groupby(keys, sort=False).tail(1)
    if stopping.empty:
        return summary
    return summary.merge(stopping.set_index(keys).add_prefix("stop_").reset_index(), how="left")
