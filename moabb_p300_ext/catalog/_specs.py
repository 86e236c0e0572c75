"""From the content of a pipeline file to an estimator, with a check of every key."""

import importlib
import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.model_selection import ParameterGrid, StratifiedKFold
from sklearn.pipeline import make_pipeline

from .._utils.checks import one_line, suggest
from .._utils.yaml import check_keys, read_yaml
from ._protocol import Protocol

#: The seed of ``moabb.benchmark``.
SEED = 42


@dataclass(frozen=True)
class PipelineSpec:
    """A named estimator, with its grid and its protocol."""

    name: str
    estimator: BaseEstimator
    param_grid: Any = None
    protocol: Protocol | None = None
    path: Path | None = field(default=None, compare=False)
    citations: tuple[str, ...] = field(default=(), compare=False)
    #: What the package calls it, if it is one of the package's own.
    stem: str | None = field(default=None, compare=False)


def by_protocol(
    specs: Iterable[PipelineSpec], are_applied: bool
) -> dict[Protocol | None, list[PipelineSpec]]:
    """Group the pipelines that get the same epochs. Those without a protocol come last."""
    groups: dict[Protocol | None, list[PipelineSpec]] = {}
    for spec in specs:
        groups.setdefault(spec.protocol if are_applied else None, []).append(spec)
    return dict(sorted(groups.items(), key=lambda item: item[0] is None))


def inner_folds(seed: int = SEED) -> StratifiedKFold:
    """Return the folds on which MOABB's evaluations search a grid."""
    return StratifiedKFold(3, shuffle=True, random_state=seed)


def is_for_p300(entry: Mapping[str, Any]) -> bool:
    """Tell whether a file's content, or one of MOABB's dicts, is meant for the P300 paradigm."""
    return "p300" in str(entry.get("paradigms", "P300")).lower()


def read_file(path: Path) -> PipelineSpec:
    """Read and check a pipeline file."""
    try:
        return build_spec(read_yaml(path), path)
    except ValueError as error:
        raise ValueError(f"{path}: {one_line(error)}") from error


def build_spec(content: Any, path: Path | None = None) -> PipelineSpec:
    """Check the content of a pipeline file, and build its estimator."""
    optional = ("paradigms", "description", "citations", "param_grid", "protocol")
    check_keys("the file", content, ("name", "pipeline"), optional)
    if not is_for_p300(content):
        raise ValueError(f"paradigms must include P300, got {content['paradigms']!r}.")
    if not isinstance(content["pipeline"], list) or not content["pipeline"]:
        raise ValueError("pipeline must be a list of steps.")
    *steps, last = (build_step(step) for step in content["pipeline"])
    if stuck := [step for step in steps if not hasattr(step, "transform")]:
        raise ValueError(f"{type(stuck[0]).__name__} cannot transform, so it must come last.")
    if not (hasattr(last, "decision_function") or hasattr(last, "predict_proba")):
        raise ValueError(f"the last step, {type(last).__name__}, gives no score.")
    estimator = make_pipeline(*steps, last)
    grid = content.get("param_grid") or None
    check_grid(estimator, grid)
    protocol = Protocol.parse(content["protocol"]) if content.get("protocol") else None
    cited = content.get("citations") or []
    citations = tuple(map(str, cited if isinstance(cited, list) else [cited]))
    return PipelineSpec(str(content["name"]).strip(), estimator, grid, protocol, path, citations)


def build_step(step: Any) -> BaseEstimator:
    """Build an estimator from ``name``, ``from`` and ``parameters``."""
    check_keys("a step", step, ("name", "from"), ("parameters",))
    name, source, parameters = str(step["name"]), str(step["from"]), step.get("parameters") or {}
    try:
        module = importlib.import_module(source)
    except (ImportError, TypeError) as error:
        raise ValueError(f"cannot import {source!r} for {name} ({error}).") from error
    except SystemExit as error:
        raise ValueError(f"cannot import {source!r} for {name}: it calls sys.exit().") from error
    kind: Any = getattr(module, name, None)
    if not (inspect.isclass(kind) and hasattr(kind, "fit") and hasattr(kind, "get_params")):
        classes = [item for item in dir(module) if item[0].isupper()]
        raise ValueError(f"{source} has no scikit-learn step {name!r}.{suggest(name, classes)}")
    if not isinstance(parameters, dict):
        raise ValueError(f"the parameters of {name} must be a mapping, got {parameters!r}.")
    # Some classes accept any keyword, but lose what they do not list when they are cloned.
    signature = inspect.signature(kind).parameters.values()
    known = [item.name for item in signature if item.kind is not item.VAR_KEYWORD]
    try:
        estimator: Any = kind(**parameters)
        known = list(estimator.get_params(deep=False))
    except TypeError as error:
        if set(parameters) <= set(known):
            raise ValueError(f"cannot build {name} ({error}).") from error
    if unknown := [key for key in parameters if key not in known]:
        raise ValueError(f"{name} has no parameter {unknown[0]!r}.{suggest(unknown[0], known)}")
    return estimator


def check_grid(estimator: BaseEstimator, grid: Any) -> None:
    """Require a grid whose keys are parameters of the estimator."""
    if grid is None:
        return
    try:
        keys = {key for part in ParameterGrid(grid).param_grid for key in part}
    except TypeError as error:
        raise ValueError(f"param_grid: {error}") from error
    known = list(estimator.get_params())
    if unknown := sorted(keys - set(known), key=str):
        raise ValueError(
            f"param_grid has the unknown key {unknown[0]!r}.{suggest(unknown[0], known)}"
        )
