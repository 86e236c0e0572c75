"""MOABB's published P300 leaderboard, and where a benchmark would stand on it.

``published.csv`` is an unchanged copy of ``results/within_session_erp_p300_all_classes.csv`` in the
repository NeuroTechX/moabb at commit 1d8a6382, under its BSD-3-Clause licence.
"""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from .._utils.texts import number, plural
from .benchmark import RESULTS, STANDARD, UNSTATED
from .records import other_setting
from .section import Section, keys_of
from .wording import caveats, departures, names

FILE = Path(__file__).with_name("published.csv")
SOURCE = "Chevallier et al. 2024, as of December 2025"
REFERENCE = "chevallier2024"
UNKNOWN_SETTINGS = "stock MOABB's settings are unknown; if they were its defaults, say so with "
UNKNOWN_SETTINGS += "moabb_defaults=True (--moabb-defaults)"


def bare(markup: str) -> str:
    """Return the name in a cell of MOABB's first row or first column."""
    match = re.fullmatch(r"`(.*)`_|:class:`(.*)`", markup)
    return re.sub(r"\\(.)", r"\1", match[1] or match[2] or "") if match else markup


@cache
def table() -> pd.DataFrame:
    """Return the published cells, by pipeline and by the dataset's class."""
    return pd.read_csv(FILE, index_col=0, encoding="utf-8").rename(index=bare, columns=bare)


def cells(results: pd.DataFrame, failures: pd.DataFrame) -> dict[tuple[str, str], str]:
    """Return MOABB's cells by pipeline and dataset, where no session is missing.

    A cell is the mean and the population's standard deviation of AUC x 100 over all sessions.
    """
    sessions = results.drop_duplicates(["dataset", "subject", "session"])["dataset"].value_counts()
    failed = set(keys_of(failures, ("pipeline", "dataset")))
    return {
        key: f"{100 * scores.mean():.2f}\u00b1{100 * scores.std(ddof=0):.2f}"
        for key, scores in results.groupby(["pipeline", "dataset"])["score"]
        if key not in failed and len(scores) == sessions[key[1]]
    }


def eligible(section: Section) -> tuple[dict[tuple[str, str], str], dict[str, list[str]]]:
    """Return the cells that may stand beside the published ones; and what may not, and why."""
    results, refused = section.tables[RESULTS], dict[str, list[str]]()
    is_known = section.settings.paradigm is not None or "source" not in results
    is_standard = not other_setting(section.settings, STANDARD)
    for code, reasons in caveats(section).items():
        if section.settings.evaluation is None:
            reasons = [*reasons, "the evaluation is unknown; name it with --evaluation"]
        elif not is_standard:
            reasons = [*reasons, "non-standard settings" if is_known else UNKNOWN_SETTINGS]
        if reasons:
            refused[code] = reasons
    found = cells(results, section.failures())
    found = {key: text for key, text in found.items() if key[1] not in refused}

    unstated = results[results["source"] == UNSTATED] if "source" in results else results[:0]
    for key in set(keys_of(unstated, ("pipeline", "dataset"))) & set(found):
        refused[key[0]] = [UNKNOWN_SETTINGS]
        del found[key]
    for name in (name for name, method in section.methods.items() if method.altered):
        refused[name] = ["it differs from the bundled pipeline of that name"]
        found = {key: text for key, text in found.items() if key[0] != name}
    return found, refused


@dataclass(frozen=True)
class Standing:
    """One dataset's cells by pipeline: ``ours``, and the ``published`` ones."""

    name: str
    n_sessions: int
    ours: dict[str, str]
    published: dict[str, str]
    remarks: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return f"{self.name}, beside MOABB's published leaderboard"

    def cells(self) -> pd.DataFrame:
        """Return the table as text, the best first. A baseline's place is its published one."""
        texts = pd.DataFrame({"Ours": self.ours, "Published": self.published}, dtype=object)
        means = texts.map(lambda text: float(text.partition("\u00b1")[0]), na_action="ignore")
        means = means.astype(float)
        places = means["Published"].fillna(means["Ours"]).rank(ascending=False, method="min")
        differences = np.round(means["Ours"] - means["Published"], 2) + 0.0
        texts = texts.map(lambda text: text.replace("\u00b1", " \u00b1 "), na_action="ignore")
        texts = texts.fillna("")
        texts.insert(0, "Place", places.apply(number, spec=".0f"))
        if differences.notna().any():
            texts["Difference"] = differences.map("{:+.2f}".format, na_action="ignore").fillna("")
        return texts.loc[places.sort_values(kind="stable").index]

    def caption(self) -> str:
        method = (
            f"AUC x 100 as mean \u00b1 population standard deviation over "
            f"{plural(self.n_sessions, 'session')}. The published scores are those of {SOURCE}. A "
            "place is the one on a leaderboard with these rows added, where a baseline keeps its "
            "published score. A difference is ours less the published one, and is not tested."
        )
        return " ".join([method, *self.remarks])


def standings(section: Section) -> list[Standing]:
    """Return a table for each whole dataset of the leaderboard that was scored as MOABB does."""
    found, named, results = eligible(section)[0], names(section.studies), section.tables[RESULTS]
    tables = []
    for code, study in section.studies.items():
        ours = {pipeline: text for (pipeline, own), text in found.items() if own == code}
        if ours and study.class_name in table():
            rows = results[results["dataset"] == code].drop_duplicates(["subject", "session"])
            theirs = dict(table()[study.class_name])
            remarks = departures({name: section.methods[name] for name in ours})
            tables.append(Standing(named[code], len(rows), ours, theirs, tuple(remarks)))
    return tables


def hints(section: Section) -> list[str]:
    """Say what alone keeps a whole dataset from being shown beside its published scores."""
    whole = [code for code, own in caveats(section).items() if not own]
    listed = [code for code in whole if section.studies[code].class_name in table()]
    is_unstated = any(why == [UNKNOWN_SETTINGS] for why in eligible(section)[1].values())
    if listed and is_unstated and section.settings.evaluation == STANDARD.evaluation:
        return [f"Not all scores are set beside the published ones, since {UNKNOWN_SETTINGS}."]
    return []
