"""Whether a paper's method loses by its design or by our choice: change one part at a time.

python -m benchmarks.choices FOLDER    (a rerun resumes)

The data are real. A pipeline gets MOABB's epochs, unless its row names a protocol. These scores
explain the bundled settings, and were not used to choose them.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
from moabb.paradigms import P300
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.pipeline import make_pipeline

from moabb_p300_ext import load_pipeline
from moabb_p300_ext.catalog import PipelineSpec, read_spec
from moabb_p300_ext.classifiers import ChannelVote, FisherDiscriminant, LinearSVM
from moabb_p300_ext.evaluation import benchmark
from moabb_p300_ext.features import Flatten

from ._common import print_header, print_row, print_table, real_datasets

#: For each pipeline, the changes of its parameters by their labels.
CHANGES = {
    "elsawy2013_pca_ensemble_fld": {"no reference": {"commonaveragereference": None}},
    "elsawy2013_pca_ensemble_svm": {"C = 100": {"componentensemble__classifier": LinearSVM(100)}},
    "khan2009_cica_fld": {
        "closeness 0.5": {"constrainedica__closeness": 0.5},
        "closeness 0.99": {"constrainedica__closeness": 0.99},
        "pulse 100 ms earlier": {"constrainedica__pulse": (0.15, 0.25)},
    },
    "mirghasemi2006_bandpass_pca_kfd": {
        f"width {width}": {"kernelfisherdiscriminant__width": width} for width in (0.5, 4)
    },
    "mirghasemi2006_facet_mlp2": {
        f"{size} units": {"neuralnetwork__hidden": [size]} for size in (5, 20)
    },
    "shaikh2013_pca_parzen": {
        "h = 2": {"parzenwindow__bandwidth": 2},
        "h = 2, 40 components": {"parzenwindow__bandwidth": 2, "concatenatedpca__n_components": 40},
    },
    "shaikh2013_pca_naive_bayes": {"80 components": {"concatenatedpca__n_components": 80}},
    "sharma2013_forward_pca_qda": {
        "longer search": {"forwardselection__shortlist": None, "forwardselection__patience": 15}
    },
}


class MeanScore(ChannelVote):
    """Sharma's one classifier for all channels, with their mean score in place of their vote."""

    def _score(self, X):
        return self.voter_(X.reshape(-1, X.shape[2])).reshape(X.shape[:2]).mean(axis=1)


class OnePerChannel(ClassifierMixin, BaseEstimator):
    """A discriminant for each channel, and their mean score."""

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        self.members_ = [FisherDiscriminant().fit(own, y) for own in X.swapaxes(0, 1)]
        return self

    def decision_function(self, X):
        pairs = zip(self.members_, X.swapaxes(0, 1))
        return np.mean([member.decision_function(own) for member, own in pairs], axis=0)


def pipelines():
    for stem, changes in CHANGES.items():
        yield PipelineSpec(stem, load_pipeline(stem))
        for label, parameters in changes.items():
            yield PipelineSpec(f"{stem}, {label}", load_pipeline(stem).set_params(**parameters))

    sharma = "sharma2013_chosen_pca_lda"
    yield PipelineSpec(sharma, load_pipeline(sharma))
    for label, steps in {
        "mean score": [MeanScore()],
        "a classifier for each channel": [OnePerChannel()],
        "one FLD over all channels": [Flatten(), FisherDiscriminant()],
    }.items():
        yield PipelineSpec(f"{sharma}, {label}", make_pipeline(load_pipeline(sharma)[:-1], *steps))

    within, unfiltered = (read_spec(f"mirghasemi2006_{f}_pca_fld") for f in ("bandpass", "raw"))
    yield replace(within, name="Mirghasemi's protocol, band-pass within each epoch")
    before = replace(unfiltered.protocol, fmin=0.5, fmax=30)
    yield replace(unfiltered, name="Mirghasemi's protocol, band-pass on the run", protocol=before)


def alternatives(datasets, folder):
    specs = list(pipelines())
    results = benchmark(list(datasets.values()), specs, output=folder, protocol=True).results
    table = 100 * results.pivot_table("score", "pipeline", "dataset")
    table = table.rename(columns={dataset.code: name for name, dataset in datasets.items()})
    print_table("Mean AUC x 100, real data", table.loc[[spec.name for spec in specs]], ".1f")


def signals(datasets):
    """Print the response under Khan's pulse, and the noise on Mirghasemi's electrodes."""
    columns = ("Target minus non-target at 150-250 ms", "250-350 ms", "350-450 ms", "Noise, RMS")
    print_header("Microvolts on Fz, Cz and Pz, real data", "Data", "Subject", "Session", *columns)
    for name, dataset in datasets.items():
        X, labels, metadata = P300(channels=["Fz", "Cz", "Pz"]).get_data(dataset)
        times = np.linspace(0, 0.8, X.shape[2])
        for key, rows in metadata.groupby(["subject", "session"]).indices.items():
            is_target = labels[rows] == "Target"
            response = X[rows[is_target]].mean(axis=(0, 1)) - X[rows[~is_target]].mean(axis=(0, 1))
            means = (response[abs(times - centre) <= 0.05].mean() for centre in (0.2, 0.3, 0.4))
            print_row(name, *key, *(f"{mean:+.1f}" for mean in means), f"{X[rows].std():.1f}")


def kernels(folder):
    """Score Sharma's network in a fresh interpreter for each of OpenBLAS's kernels."""
    print_header("Sharma's network, real data", "Kernel", "BNCI2015_003: subject 6", 7, 8)
    for kernel in ("Nehalem", "Sandybridge", "Haswell", "SkylakeX"):
        command = ["-m", "moabb_p300_ext", "benchmark", "--dataset", "BNCI2015_003", "--jobs", "1"]
        command += [f"--subject={n}" for n in (6, 7, 8)] + ["--output", f"{folder}/{kernel}"]
        command += ["--pipeline", "sharma2013_top5_pca_nlr"]
        environment = os.environ | {"OPENBLAS_CORETYPE": kernel}
        subprocess.run([sys.executable, *command], env=environment, check=True, capture_output=True)
        scores = pd.read_csv(f"{folder}/{kernel}/results.csv")["score"]
        print_row(kernel, *(f"{100 * score:.1f}" for score in scores))


def main(folder):
    with tempfile.TemporaryDirectory() as scratch:
        real = real_datasets(scratch, whole=True)
        datasets = {name: real[name] for name in ("BNCI2015_003", "Competition II")}
        alternatives(datasets, folder)
        signals(datasets)
        kernels(scratch)


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    main(sys.argv[1])
