"""Workers read the subjects, and the client alone downloads. All data are simulated."""

import os
import time
import urllib.request
import warnings
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client

from moabb_p300_ext import SimulatedSpeller
from moabb_p300_ext.evaluation import benchmark, spell
from moabb_p300_ext.evaluation.engine import Fetched, Setting
from tests.datasets.test_downloads import serving
from tests.support.cluster import two_dask_workers
from tests.support.recordings import small_speller
from tests.support.steps import quick

pytestmark = pytest.mark.filterwarnings("ignore")
PIPELINES = {"slow": quick(10), "fast": quick(20)}


class Logged(SimulatedSpeller):
    """Notes which process reads each subject, and has one ``quirk``."""

    def __init__(self, folder, quirk="", url=""):
        super().__init__(4, train_text="ABC", test_text="XY", n_repetitions=3, n_channels=4)
        self.folder, self.quirk, self.url, self.client = Path(folder), quirk, url, os.getpid()

    def _download(self, name):
        if not (file := self.folder / name).exists():
            with urllib.request.urlopen(f"{self.url}/good/{name}") as answer:
                file.write_bytes(answer.read())
        return file

    def data_path(self, subject, *args, **kwargs):
        if self.quirk == "unseen":  # the client's own view of the disk
            (file := self.folder / f"own{subject}").touch()
            return [file]
        return [self._download("all.mat")] if self.quirk == "downloads" else []

    def __setstate__(self, state):
        vars(self).update(state)
        for file in self.folder.glob("own*") if os.getpid() != self.client else ():
            file.unlink(missing_ok=True)

    def _runs(self, subject):
        if self.quirk in ("downloads", "downloads late"):
            self._download("all.mat")
        if (self.quirk, subject) == ("dies", 2):
            assert os.getpid() != self.client
            os.kill(os.getpid(), 9)
        if (self.quirk, subject) == ("fails", 2):
            raise OSError("its file is cut short.")
        if (self.quirk, subject) == ("warns", 2):
            warnings.warn("It will change.", FutureWarning, stacklevel=1)
        time.sleep(0.5 * (subject == 1))  # so that the subjects end out of order
        with (self.folder / "reads").open("a") as log:
            log.write(f"{subject} {os.getpid()}\n")
        return super()._runs(subject)

    def reads(self):
        found = pd.read_csv(self.folder / "reads", sep=" ", names=["subject", "pid"])
        (self.folder / "reads").unlink()
        return found


def scores(dataset, pipelines=PIPELINES, **options):
    options = {"output": dataset.folder / "out", "recompute": True, "n_jobs": 2} | options
    result = benchmark(dataset, pipelines, **options)
    return result.results[["subject", "session", "pipeline", "score"]], result.failures


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return scores(Logged(tmp_path_factory.mktemp("alone")), n_jobs=1)[0]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with two_dask_workers(tmp_path_factory.mktemp("dask")) as found:
        yield found


@pytest.mark.parametrize("evaluation", ["within-session", "cross-session", "cross-subject"])
@pytest.mark.parametrize("backend", ["processes", "dask"])
def test_each_subject_is_read_once_and_by_a_worker(tmp_path, address, backend, evaluation):
    dataset, scheduler = Logged(tmp_path), address if backend == "dask" else None
    found, failures = scores(dataset, evaluation=evaluation, scheduler=scheduler)
    reads = dataset.reads()
    assert sorted(reads["subject"]) == [1, 2, 3, 4] and os.getpid() not in set(reads["pid"])
    assert failures.empty and found.equals(scores(dataset, evaluation=evaluation, n_jobs=1)[0])


@pytest.mark.parametrize("others", [False, True])
def test_spelling_reads_on_workers_and_keeps_the_subjects_in_order(tmp_path, others):
    dataset, options = Logged(tmp_path), {"others": others, "confidence": None}
    found = spell(dataset, n_jobs=2, **options).scores
    reads = dataset.reads()
    assert len(reads) == (8 if others else 4) and os.getpid() not in set(reads["pid"])
    assert found["subject"].is_monotonic_increasing
    assert found.equals(spell(dataset, n_jobs=1, **options).scores)


@pytest.mark.parametrize("quirk", ["downloads", "downloads late"])
def test_a_file_is_downloaded_once(tmp_path, alone, quirk):
    with serving() as server:
        found, _ = scores(dataset := Logged(tmp_path, quirk, server.url))
    assert server.requests == ["/good/all.mat"] and found.equals(alone)
    assert (os.getpid() in set(dataset.reads()["pid"])) == (quirk == "downloads late")


def test_workers_that_do_not_see_the_files_are_sent_the_epochs(tmp_path, address, alone, capsys):
    found, _ = scores(dataset := Logged(tmp_path, "unseen"), scheduler=address)
    assert found.equals(alone) and set(dataset.reads()["pid"]) == {os.getpid()}
    assert capsys.readouterr().err.count("is loaded here and sent") == 1


@pytest.mark.parametrize(("quirk", "cause"), [("dies", "SIGKILL"), ("fails", "cut short")])
def test_a_load_that_fails_costs_only_its_subject(tmp_path, alone, quirk, cause):
    found, failures = scores(Logged(tmp_path, quirk))
    assert found.equals(alone[alone["subject"] != 2].reset_index(drop=True))
    assert set(failures["subject"]) == {2} and failures["cause"].str.contains(cause).all()


@pytest.mark.parametrize("backend", ["processes", "dask"])
def test_a_pipeline_that_cannot_be_sent_gets_the_workers_epochs(
    tmp_path, address, alone, backend, capsys
):
    class Local(type(quick())):
        def __reduce__(self):
            raise TypeError("It holds a connection.")

        def __deepcopy__(self, memo):
            return Local(deepcopy(self.steps))

    pipelines = {name: Local(own.steps) for name, own in PIPELINES.items()}
    scheduler = address if backend == "dask" else None
    found, failures = scores(Logged(tmp_path), pipelines, scheduler=scheduler)
    assert failures.empty and found.equals(alone) and "cannot be pickled" in capsys.readouterr().err


def test_a_job_that_a_worker_loaded_for_is_reused_by_the_client(tmp_path, capsys):
    scores(dataset := Logged(tmp_path), "xdawn_lda")
    scores(dataset, "xdawn_lda", n_jobs=1, recompute=False)
    assert "Reused 8 saved jobs" in capsys.readouterr().err


class FromDisk(SimulatedSpeller):
    """A file, found by a relative path or by a variable, gives the seed of the signal."""

    def __init__(self, variable=None, is_named=True):
        super().__init__(1, train_text="ABC", test_text="", n_repetitions=3, n_channels=4)
        self.variable, self.is_named = variable, is_named

    def _file(self):
        return Path(os.environ.get(self.variable or "", "."), "seed.txt")

    def data_path(self, subject, *args, **kwargs):
        return [self._file()] if self.is_named else []

    def _runs(self, subject):
        return super()._runs(int(self._file().read_text()))


def test_a_worker_in_another_folder_or_environment_never_reads_other_files(
    tmp_path, monkeypatch, capsys
):
    for name, seed in (("client", "1"), ("worker", "2")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "seed.txt").write_text(seed)
    variables = ("MNE_DATASETS_OWN_PATH", "OWN_DATA")

    def move_to(name):
        monkeypatch.chdir(tmp_path / name)
        for variable in variables:
            monkeypatch.setenv(variable, str(tmp_path / name))

    def score(dataset, **options):
        return benchmark(dataset, quick(), output=tmp_path / "out", **options).results["score"][0]

    move_to("worker")
    wrong = score(FromDisk(), n_jobs=1)
    with two_dask_workers(tmp_path) as address, Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        client.run(os.chdir, tmp_path / "worker")
        move_to("client")
        right = score(FromDisk(), n_jobs=1)
        for dataset in (FromDisk(), FromDisk(is_named=False), *map(FromDisk, variables)):
            assert score(dataset, scheduler=address) == right != wrong
            assert ("other files" in capsys.readouterr().err) == (dataset.variable == "OWN_DATA")
        assert set(client.run(os.getcwd).values()) == {str(tmp_path / "worker")}


class Drawing(SimulatedSpeller):
    """Each load takes the next signal."""

    def __init__(self, how):
        super().__init__(3, train_text="ABC", test_text="", n_repetitions=3, n_channels=4)
        self.how, self.count = how, 0
        self.rng = np.random.default_rng(0) if how == "generator" else None

    def _runs(self, subject):
        if self.how == "counter":
            self.count += 1
            return super()._runs(self.count)
        return super()._runs(int(1e6 * (self.rng or np.random).random()))


@pytest.mark.parametrize("how", ["generator", "global generator", "counter"])
def test_a_loader_with_a_state_gives_each_subject_their_own_data(tmp_path, how):
    def found():
        np.random.seed(0)  # noqa: NPY002
        return set(benchmark(Drawing(how), quick(), output=tmp_path, n_jobs=2).results["score"])

    first = found()
    assert len(first) == 3 and first == found()


def test_a_loader_that_the_user_has_patched_is_the_one_that_runs(tmp_path, monkeypatch):
    runs, seen = SimulatedSpeller._runs, []
    monkeypatch.setattr(SimulatedSpeller, "_runs", lambda *own: seen.append(own[1]) or runs(*own))
    benchmark(small_speller(2), quick(), output=tmp_path, n_jobs=2)
    assert seen == [1, 2]


def test_a_loaders_warning_keeps_its_category(tmp_path):
    with pytest.warns(FutureWarning, match="will change"):
        assert scores(Logged(tmp_path, "warns"))[1].empty
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "It will change")
        assert set(scores(Logged(tmp_path, "warns"))[1]["subject"]) == {2}


def test_a_folder_counts_with_its_files_toward_the_memory_of_a_first_load(tmp_path):
    (tmp_path / "subject/eeg").mkdir(parents=True)
    (tmp_path / "subject/eeg/run.edf").write_bytes(bytes(700))
    (tmp_path / "more.mat").write_bytes(bytes(50))
    assert Fetched.of([tmp_path / "subject", tmp_path / "more.mat"], Setting()).count_bytes() == 750
