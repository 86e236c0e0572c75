"""What a report needs to know of the package's own pipelines. Results know them by name alone."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from .._utils.files import bundled
from .._utils.yaml import read_yaml

_PAPERS = Path(__file__).parents[1] / "catalog" / "papers"


@dataclass(frozen=True)
class BundledPipeline:
    """``remark`` says where it departs from its paper, if a reader of a ranking has to know."""

    stem: str
    citations: tuple[str, ...]
    remark: str = ""


@cache
def bundled_pipelines() -> dict[str, BundledPipeline]:
    """Return the bundled files and the papers' variants, by their names in results."""
    found = {}
    for file in sorted(bundled("pipelines").glob("*.yml")):
        content = read_yaml(file)
        found[content["name"]] = BundledPipeline(file.stem, tuple(content.get("citations", ())))
    for paper in map(read_yaml, sorted(_PAPERS.glob("*.yml"))):
        citations = tuple(paper["citations"])
        for stem, variant in paper["variants"].items():
            found[variant["name"]] = BundledPipeline(stem, citations, variant.get("remark", ""))
    return found
