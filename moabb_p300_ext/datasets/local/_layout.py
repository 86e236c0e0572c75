"""Find the recordings below a path, and sort them into subjects and sessions."""

import os
import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch
from itertools import islice
from pathlib import Path

import mne_bids

from ..._utils.files import file_digest, short_hash
from ..._utils.notices import Notice, holding
from ..._utils.texts import natural_order
from ._readers import TABLES, is_recording, read
from ._readers.event_tables import belongs_to, side_files
from ._readers.mne_files import EPOCHS_FILE
from ._recording import FROM_MNE, ReadOptions, Recording
from ._target_list import listed_targets

_BINARY = (".fif", ".fif.gz", ".edf", ".bdf", ".gdf", ".vhdr", ".set", ".cnt", ".cdt", ".nxe")
_OTHERS = (".eeg", ".nedf", ".lay", ".mff", ".xdf", ".ov", ".mat", ".easy")
_SUFFIXES = (*TABLES, ".dat", *_BINARY, *_OTHERS)
_NOT_RAW = re.compile(r"[-_](ave|ica|eve|cov|annot|proj|trans|fwd|inv)\.fif(\.gz)?$")


@dataclass
class Layout:
    """Files by subject name and session name, and the names of what was passed over."""

    root: Path
    files: dict[str, dict[str, list[Path]]]
    bids: bool = False
    skipped: list[Path] = field(default_factory=list)
    #: Each recording's target marker, if a text file lists them.
    targets: dict[Path, str] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)

    @property
    def recordings(self) -> list[Path]:
        return [p for sessions in self.files.values() for runs in sessions.values() for p in runs]

    def read(self, path: Path, options: ReadOptions) -> Recording:
        for part in _parts(path):
            _refuse_pointer(part)
        return read(path, options, self.bids)

    def digests_of(self, path: Path) -> tuple[str, str]:
        """Hash a recording's own files, whatever their names; and all else that describes it."""
        own = sorted(file_digest(part) for part in set(_parts(path)))
        folders = [f for f in path.parents if self.bids and f.is_relative_to(self.root)]
        sidecars = [
            file_digest(file)
            for file in sorted(file for folder in folders for file in folder.iterdir())
            if file.suffix in (".tsv", ".json") and file.stem != "participants"
        ]
        return short_hash(own, 16), short_hash((sidecars, self.targets.get(path)), 16)

    def fingerprint(self) -> list[tuple[str, str]]:
        """Return the relative name and the hash of every file that can change what is loaded."""
        paths = {part for path in self.recordings for part in _parts(path)}
        if self.bids:
            folders = [self.root, *self.root.glob("sub-*/**/")]
            paths |= {p for f in folders for p in f.iterdir() if p.suffix in (".tsv", ".json")}
        digests = [(p, file_digest(p)) for p in sorted(paths)] + sorted(self.targets.items())
        return [(path.relative_to(self.root).as_posix(), digest) for path, digest in digests]


def _parts(path: Path) -> list[Path]:
    """Return a recording's file, and its marker, data and continuation files."""
    if path.is_dir():
        return [part for part in path.rglob("*") if part.is_file()]
    if path.suffix.lower() in (*TABLES, ".dat", ".xdf", ".ov", ".mat"):
        return [path, *side_files(path)]
    names = re.escape(path.name.split(".")[0])
    if path.suffix.lower() == ".vhdr":
        linked = re.findall(r"^(?:Data|Marker)File=(.+?)\s*$", path.read_text("latin-1"), re.M)
        names = "|".join([names, *(re.escape(name.split(".")[0]) for name in linked)])
    own = re.compile(rf"({names})(-\d+)?\.")
    return [
        p
        for p in path.parent.iterdir()
        if (own.match(p.name) or belongs_to(p, path)) and p.is_file()
    ]


def _refuse_pointer(file: Path) -> None:
    """Know the few lines of text that stand in a cloned repository for a large file."""
    start = _first_line(file) if file.stat().st_size < 1024 else b""
    if start.startswith(b"version ") and b"git-lfs" in start:
        kind, command = "Git LFS", "git lfs pull"
    elif b"/annex/objects/" in start:
        kind, command = "git-annex", "git annex get"
    else:
        return
    raise ValueError(
        f"{file.name} is a {kind} pointer, and its data have not been fetched. Run `{command}` in "
        "that repository."
    )


def refuse_competition(path: Path, has_rate: bool) -> None:
    """Name the dataset that reads the competitions' files. Those of III read here given a rate."""
    names = [
        file.name for file in (path, *islice(path.glob("*"), 500), *islice(path.glob("*/*"), 500))
    ]
    if any(re.fullmatch(r"AAS01\dR\d\d\.mat", name, re.I) for name in names):
        number, more = "II", " --runs available"
    elif not has_rate and any(
        re.match(r"Subject_[AB]_T\w+\.mat|BCI_Comp_III_Wads", n, re.I) for n in names
    ):
        number, more = "III", ""
    else:
        return
    place = path.parent if path.suffix.lower() == ".mat" else path
    raise ValueError(
        f"{path} holds files of BCI Competition {number}. Give --dataset BCIComp{number}-P300 "
        f"--path {shlex.quote(str(place))}{more}, or in Python use BCIComp{number}_P300."
    )


def scan(path: Path, ignore: Sequence[str]) -> Layout:
    """Read the layout of a file, a folder of runs, nested folders, or a BIDS root."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if path.is_file() or path.suffix.lower() == ".mff":
        return Layout(path.parent, {"": {"": [path]}})

    def ignored(file: Path) -> bool:
        names = (file.name.casefold(), file.relative_to(path).as_posix().casefold())
        return any(fnmatch(name, pattern.casefold()) for name in names for pattern in ignore)

    bids = (path / "dataset_description.json").exists()
    skipped: list[Path] = []
    if bids:
        entries = [entry for entry in _bids_entries(path) if not ignored(entry[2])]
        tasks = {mne_bids.get_entities_from_fname(file)["task"] for *_, file in entries}
        if len(tasks) > 1:
            raise ValueError(
                f"{path} holds the tasks {', '.join(sorted(map(str, tasks)))}. Leave out all but "
                "one with ignore='*task-NAME_*' (--ignore)."
            )
    else:
        entries, skipped = _folder_entries(
            path, _likeliest([f for f in _walk(path) if not ignored(f)])
        )
    if not entries:
        raise FileNotFoundError(
            f"{path} holds no recording ({', '.join(_SUFFIXES)}){_other_files(path)}. Other "
            f"formats are unsupported, but {FROM_MNE}."
        )

    files: dict[str, dict[str, list[Path]]] = {}
    for subject, session, file in sorted(entries, key=lambda e: [natural_order(x) for x in e]):
        files.setdefault(subject, {}).setdefault(session, []).append(file)
    layout = Layout(path, files, bids, skipped)
    with holding() as layout.notices:
        lists, layout.targets = listed_targets(path, layout.recordings)
    layout.skipped = [file for file in skipped if file not in lists]
    return layout


def _other_files(path: Path) -> str:
    found = Counter(file.suffix.lower() for file in islice(path.rglob("*.*"), 2000))
    kinds = ", ".join(suffix for suffix, _ in found.most_common(4) if suffix)
    return f", only {kinds} files" if kinds else ""


def _likeliest(files: list[Path]) -> list[Path]:
    """Pass over side files and notes, and over epochs and unknown files where there is better."""
    folders: dict[Path, list[Path]] = {}
    for file in files:
        folders.setdefault(file.parent, []).append(file)
    files = [f for f in files if not any(belongs_to(f, other) for other in folders[f.parent])]
    known = _without_exports([file for file in files if is_recording(file)])
    others = [file for file in files if file.suffix.lower() != ".txt"] or files
    continuous = [file for file in known if not EPOCHS_FILE.search(file.name)]
    tiny = sum(f.stat().st_size for f in continuous) < sum(f.stat().st_size for f in known) / 100
    return (known if tiny else continuous) or known or others


def _without_exports(files: list[Path]) -> list[Path]:
    """Pass over the original of a converted file, and logs that are smaller than the recordings."""

    def run(file: Path) -> tuple[Path, str]:
        return file.parent, re.sub(r"[-_](raw|eeg)$", "", file.stem)

    converted = {run(file) for file in files if file.name.lower().endswith((*_BINARY, ".csv"))}
    kept = [
        f
        for f in files
        if f.suffix not in (".xdf", ".ov", ".mat", ".txt", ".easy") or run(f) not in converted
    ]
    logs = [file for file in kept if file.suffix.lower() == ".txt"]
    are_logs = 2 * sum(f.stat().st_size for f in logs) < sum(f.stat().st_size for f in kept)
    return [file for file in kept if not (are_logs and file in logs)]


def _bids_entries(root: Path) -> list[tuple[str, str, Path]]:
    extensions = [".vhdr", ".edf", ".bdf", ".set", ".fif"]
    found = mne_bids.find_matching_paths(
        root, datatypes="eeg", suffixes="eeg", extensions=extensions, ignore_nosub=True
    )
    return [(f"sub-{p.subject}", f"ses-{p.session}" if p.session else "", p.fpath) for p in found]


def _walk(root: Path) -> list[Path]:
    found = []
    for folder, subfolders, names in os.walk(root, followlinks=True):
        here = Path(folder)
        is_output = "run.json" in names and ".lock" in names
        if (is_output and here != root) or len(here.relative_to(root).parts) > 6:
            subfolders.clear()
            continue
        found += [here / name for name in subfolders if name.lower().endswith(".mff")]
        subfolders[:] = [n for n in subfolders if not re.match(r"\.|__|.*\.mff$", n, re.I)]
        lower = {name.lower() for name in names}
        headers = any(name.endswith(".vhdr") for name in lower)
        for name in names:
            low = name.lower()
            stem, _, suffix = low.rpartition(".")
            belongs_to_another = (
                (suffix == "eeg" and headers)
                or (suffix == "dat" and lower & {f"{stem}.vhdr", f"{stem}.lay"})
                or (suffix == "fif" and re.sub(r"-\d+$", "", stem) + ".fif" in lower - {low})
            )
            is_stray = low.startswith((".", "~$")) or _NOT_RAW.search(low)
            if (
                low.endswith((*_SUFFIXES, ".npz", ".npy"))
                and not is_stray
                and not belongs_to_another
            ):
                found.append(here / name)
    return found


def _folder_entries(
    root: Path, files: list[Path]
) -> tuple[list[tuple[str, str, Path]], list[Path]]:
    """Keep the files at the depth where most data lies, and tables only if they are not notes."""
    sizes = {file: sum(part.stat().st_size for part in _parts(file)) for file in files}
    weight: Counter[int] = Counter()
    for file, size in sizes.items():
        weight[len(file.relative_to(root).parts)] += size
    depth = max(weight, key=weight.__getitem__, default=1)
    if depth > 3:
        raise ValueError(
            f"{root}: the recordings lie deeper than subject/session/run. Name a folder further in."
        )
    kept = [f for f in files if len(f.relative_to(root).parts) == depth and not _is_note(f, sizes)]
    folders = [file.relative_to(root).parts[:-1] for file in kept]
    only_sessions = all(
        parts and re.match(r"ses|day|train$|test$", parts[0], re.I) for parts in folders
    )
    if depth == 2 and only_sessions:
        folders = [("", *parts) for parts in folders]
    entries = [(*(*parts, "", "")[:2], file) for parts, file in zip(folders, kept)]
    return entries, sorted(set(files) - set(kept))  # type: ignore[return-value]


def _is_note(file: Path, sizes: dict[Path, int]) -> bool:
    """Tell a list of participants or events from a run, which is never skipped, even if cut."""
    if file.suffix.lower() not in TABLES or not 0 < sizes[file] < max(sizes.values()) / 10:
        return False
    first_lines = {_first_line(other) for other in sizes if sizes[other] > 10 * sizes[file]}
    return not any(line.startswith(_first_line(file)) for line in first_lines)


def _first_line(file: Path) -> bytes:
    if file.is_dir():
        return b""
    with file.open("rb") as stream:
        return stream.readline(4096).strip()
