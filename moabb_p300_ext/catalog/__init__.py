"""Find and load pipeline files."""

import importlib
import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV, ParameterGrid, StratifiedKFold
from sklearn.pipeline import make_pipeline

from .._signal.epochs import channel_indices
from .._utils.checks import one_line, suggest
from .._utils.files import bundled
from .._utils.yaml import check_keys, read_yaml

#: The seed of ``moabb.benchmark``.
SEED = 42

#: The rows of MOABB's P300 leaderboard.
BASELINES = ("xdawn_lda", "erpcov_mdm", "erpcov_svd_mdm", "xdawncov_mdm", "xdawncov_ts_svm")

_SUFFIXES = (".yml", ".yaml")


class _Preferred(tuple[str, ...]):
    """Electrodes that a recording need not have. They never equal those that it must have."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and super().__eq__(other)

    __hash__ = tuple.__hash__


@dataclass(frozen=True)
class Protocol:
    """What is done before a pipeline sees epochs. The defaults are those of MOABB's ``P300()``."""

    fmin: float | None = 1.0
    fmax: float | None = 24.0
    tmin: float = 0.0
    tmax: float | None = None
    channels: tuple[str, ...] | None = None

    @classmethod
    def parse(cls, settings: Any) -> "Protocol":
        """Read the ``protocol`` of a file."""
        lists = {"channels": tuple, "preferred_channels": _Preferred}
        check_keys("protocol", settings, (), ("fmin", "fmax", "tmin", "tmax", *lists))
        numbers = {key: value for key, value in settings.items() if key not in lists}
        for key, value in numbers.items():
            if not (isinstance(value, Real) or (value is None and key != "tmin")):
                raise ValueError(f"protocol: {key} must be a number, got {value!r}.")
        channels = None
        for key, kind in lists.items():
            if (names := settings.get(key)) is None:
                continue
            if not (isinstance(names, list) and names):
                raise ValueError(f"protocol: {key} must be a list of names, got {names!r}.")
            if channels:
                raise ValueError("protocol: give channels or preferred_channels, not both.")
            channels = kind(map(str, names))
        result = cls(**numbers, channels=channels)
        for low, high in (("fmin", "fmax"), ("tmin", "tmax")):
            edges = getattr(result, low), getattr(result, high)
            if None not in edges and edges[0] >= edges[1]:
                raise ValueError(f"protocol: {low} must be below {high}.")
        return result

    def electrodes(self, available: Sequence[str]) -> list[str] | None:
        """Return the protocol's electrodes as a recording spells them, or None for all."""
        have = {name.casefold() for name in available}
        missing = [name for name in self.channels or () if name.casefold() not in have]
        if missing and isinstance(self.channels, _Preferred):
            warnings.warn(
                f"The protocol's electrodes {', '.join(missing)} were not recorded, so all "
                f"{len(available)} channels are used.",
                stacklevel=2,
            )
            return None
        return [available[i] for i in channel_indices(self.channels or (), available)] or None


@dataclass(frozen=True)
class PipelineSpec:
    """A named estimator, with its grid and its protocol."""

    name: str
    estimator: BaseEstimator
    param_grid: Any = None
    protocol: Protocol | None = None
    path: Path | None = field(default=None, compare=False)
    citations: tuple[str, ...] = field(default=(), compare=False)


def by_protocol(
    specs: Iterable[PipelineSpec], are_applied: bool
) -> dict[Protocol | None, list[PipelineSpec]]:
    """Group the pipelines that get the same epochs. Those without a protocol come last."""
    groups: dict[Protocol | None, list[PipelineSpec]] = {}
    for spec in specs:
        groups.setdefault(spec.protocol if are_applied else None, []).append(spec)
    return dict(sorted(groups.items(), key=lambda item: item[0] is None))


def pipelines_dir() -> str:
    """Return the folder of the bundled pipeline files, for ``moabb.benchmark(pipelines=...)``."""
    return str(bundled("pipelines"))


def contexts_dir() -> str:
    """Return the folder of the bundled context files, for ``moabb.benchmark(contexts=...)``."""
    return str(bundled("contexts"))


def inner_folds(seed: int = SEED) -> StratifiedKFold:
    """Return the folds on which MOABB's evaluations search a grid."""
    return StratifiedKFold(3, shuffle=True, random_state=seed)


def load_pipeline(name: str | Path) -> BaseEstimator:
    """Load a pipeline by the stem of a bundled file, or by path.

    A file names classes that are then imported and run: trust it as you would trust code.

    Returns
    -------
    Pipeline or GridSearchCV
        The latter if the file has a ``param_grid``. It searches as MOABB does, by ROC AUC on three
        shuffled folds.

    Examples
    --------
    >>> type(load_pipeline("xdawncov_ts_svm")).__name__
    'GridSearchCV'
    """
    spec = read_spec(name)
    if spec.param_grid is None:
        return spec.estimator
    return GridSearchCV(spec.estimator, spec.param_grid, scoring="roc_auc", cv=inner_folds())


def _files_in(folder: Path) -> list[Path]:
    files = (path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES)
    return sorted(path for path in files if not path.name.startswith("."))


def _find(name: str | Path) -> Path:
    path = Path(name).expanduser()
    stems = {file.stem: file for file in _files_in(Path(pipelines_dir()))}
    if isinstance(name, str) and name.lower() in stems:
        return stems[name.lower()]
    if path.is_file():
        return path
    shown = {str(read_yaml(file)["name"]): file for file in stems.values()}
    folded = {own.casefold(): file for own, file in shown.items()}
    if isinstance(name, str) and name.strip().casefold() in folded:
        return folded[name.strip().casefold()]
    hint = suggest(path.stem, [*stems, *shown, "baselines"])
    raise FileNotFoundError(
        f"{name} is neither a file nor a bundled pipeline.{hint} "
        "`moabb-p300 list` shows the bundled ones."
    )


def _is_for_p300(entry: Mapping[str, Any]) -> bool:
    return "p300" in str(entry.get("paradigms", "P300")).lower()


def read_spec(name: str | Path) -> PipelineSpec:
    """Read and check a pipeline file."""
    path = _find(name)
    try:
        content = read_yaml(path)
        optional = ("paradigms", "description", "citations", "param_grid", "protocol")
        check_keys("the file", content, ("name", "pipeline"), optional)
        if not _is_for_p300(content):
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
    except ValueError as error:
        raise ValueError(f"{path}: {one_line(error)}") from error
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


def read_specs(pipelines: Any) -> list[PipelineSpec]:
    """Read any mixture of stems, files, folders, estimators, MOABB's dicts and dicts by name."""
    single = isinstance(pipelines, str | Path | BaseEstimator | PipelineSpec | Mapping)
    items: Iterable[Any] = [pipelines] if single else pipelines
    specs: dict[str, PipelineSpec] = {}
    for item in items:
        for spec in _specs_of(item):
            other = specs.setdefault(spec.name, spec)
            if other is not spec and (spec.path is None or other.path != spec.path):
                files = ", ".join(str(each.path) for each in (other, spec) if each.path)
                raise ValueError(
                    f"Two pipelines are named {spec.name!r}{': ' * bool(files)}{files}. Give one "
                    "another name, as in {'mine': pipeline}."
                )
    if not specs:
        raise ValueError("No pipeline for the P300 paradigm was given.")
    return list(specs.values())


def _specs_of(item: Any) -> list[PipelineSpec]:
    if isinstance(item, Mapping):
        is_moabbs = "pipeline" in item and ("name" in item or "paradigms" in item)
        if not is_moabbs:
            return [_as_spec(pipeline, str(name)) for name, pipeline in item.items()]
        if not _is_for_p300(item):
            return []  # as in MOABB, which runs it under its own paradigm only
    if item == "baselines" and not Path(item).is_dir():
        return list(map(read_spec, BASELINES))
    # A folder named like a bundled pipeline, such as its results, does not hide it.
    files = _files_in(Path(item)) if isinstance(item, str | Path) and Path(item).is_dir() else []
    return [_as_spec(each) for each in files or [item]]


def _as_spec(item: Any, name: str | None = None) -> PipelineSpec:
    if isinstance(item, BaseEstimator):
        last = item.steps[-1][1] if hasattr(item, "steps") else item
        return PipelineSpec(name or type(last).__name__, item)
    if isinstance(item, Mapping):
        if not (item.get("name") and isinstance(item.get("pipeline"), BaseEstimator)):
            raise ValueError(f"A pipeline's dict needs a name and an estimator, got {item!r}.")
        check_grid(item["pipeline"], grid := item.get("param_grid") or None)
        return PipelineSpec(name or str(item["name"]), item["pipeline"], grid)
    if not isinstance(item, str | Path | PipelineSpec):
        raise TypeError(f"A pipeline must be a name, a path or an estimator, got {item!r}.")
    spec = item if isinstance(item, PipelineSpec) else read_spec(item)
    return replace(spec, name=name or spec.name)
