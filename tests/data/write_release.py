"""Write the result folders of the release that Python imports. All data are simulated.

PYTHONPATH=CHECKOUT:. python tests/data/write_release.py OUTPUT NAME...
"""

import shutil
import sys
import tempfile
from pathlib import Path

import moabb

from moabb_p300_ext import pipelines_for, register
from moabb_p300_ext.evaluation import benchmark, reproduce, spell
from moabb_p300_ext.report import write_report
from tests.support.recordings import small_speller
from tests.support.studies import study

LDA = "xdawn_lda"
PAPERS = ["shaikh2013_pca_parzen", "shaikh2013_pca_fld", "mirghasemi2006_bandpass_pca_fld"]
STUDY = Path(__file__).with_name("release_65ba469") / "study.yml"


def results(output, _):
    dataset = small_speller(n_repetitions=2)
    benchmark(dataset, LDA, output=output, n_jobs=1, seed=1)
    benchmark(dataset, LDA, output=output, n_jobs=1)
    benchmark(dataset, "recommended", output=output, n_jobs=1, add=True)
    spell(dataset, [LDA, "recommended"], output=output)
    reproduce(STUDY, small_speller(), output=output)


def local(output, files):
    benchmark(study(files, [1, 2, 3]), [LDA, "recommended"], output=output, n_jobs=1)


def grown(output, files):
    """The study of three has gained a fourth, and the tables hold seven."""
    local(output, files)
    benchmark(study(files, [4]), [LDA, "recommended"], output=output, n_jobs=1, add=True)


def mode(output, files):
    """Two pools of people were joined."""
    options = {"evaluation": "cross-subject", "mode": "train_and_target_labeled_50p", "add": True}
    for subjects in ([1, 2], [3, 4]):
        dataset = study(files, [1, 2, 3, 4])
        benchmark(dataset, "recommended", subjects=subjects, output=output, n_jobs=1, **options)


def pool(output, files):
    """One pool of people under a mode. From cfdd489 on, two pools cannot be joined."""
    options = {"evaluation": "cross-subject", "mode": "train_and_target_labeled_50p"}
    benchmark(study(files, [1, 2, 3]), "recommended", output=output, n_jobs=1, **options)


def papers(output, _):
    """The papers' pipelines under their protocols, and a paper's tables."""
    dataset = small_speller(n_repetitions=2, n_channels=64, sfreq=60)
    benchmark(dataset, [LDA, *PAPERS], output=output, n_jobs=1, protocol=True)
    spell(dataset, PAPERS, output=output, n_jobs=1)
    reproduce("shaikh2013", small_speller(2, n_channels=64, sfreq=60), output=output, n_jobs=1)


def stock(output, files):
    """The report's folder of stock MOABB's rows, without its pages."""
    dataset = small_speller(n_repetitions=2)
    rows = moabb.benchmark(
        pipelines_for(dataset, [LDA, *PAPERS]),
        ["WithinSession"],
        include_datasets=[register(dataset)],
        results=str(files / "results"),
        output=str(files / "output"),
    )
    write_report(rows, output=files / "report", moabb_defaults=True)
    pages = shutil.ignore_patterns("figures", "paper", "report.html", "leaderboard*")
    shutil.copytree(files / "report", output, ignore=pages)


if __name__ == "__main__":
    for name in sys.argv[2:]:
        with tempfile.TemporaryDirectory() as scratch:
            globals()[name](folder := Path(sys.argv[1], name), Path(scratch, "study"))
        (folder / ".lock").unlink(missing_ok=True)
        if name != "results":
            shutil.rmtree(folder / "jobs", ignore_errors=True)
