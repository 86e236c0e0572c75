"""Why some papers' methods score low: look at the real data, and change one part at a time.

python -m benchmarks.weak_methods
"""

import os
import subprocess
import sys
import tempfile

import mne
import numpy as np
import pandas as pd
from moabb.paradigms import P300
from sklearn.pipeline import make_pipeline

from moabb_p300_ext import load_pipeline
from moabb_p300_ext.catalog import read_spec
from moabb_p300_ext.classifiers import FisherDiscriminant
from moabb_p300_ext.evaluation import benchmark
from moabb_p300_ext.features import Flatten

from ._common import print_header, print_row, real_datasets
from .recommended import show


def variants(datasets, folder):
    sharma, khan = "sharma2013_chosen_pca_lda", "khan2009_cica_fld"
    pipelines = {
        "Sharma": sharma,
        "Sharma, one FLD over all channels in place of the vote": make_pipeline(
            load_pipeline(sharma)[:-1], Flatten(), FisherDiscriminant()
        ),
        "Khan": khan,
    }
    for pulse in ((0.15, 0.25), (0.35, 0.45)):
        pipelines[f"Khan, pulse {pulse}"] = load_pipeline(khan).set_params(
            constrainedica__pulse=pulse
        )
    result = benchmark(list(datasets.values()), pipelines, output=folder, n_jobs=1)
    show("Variants", result.results, datasets)
    one = {"Competition II": datasets["Competition II"]}
    paradigm = P300(channels=list(read_spec(sharma).protocol.channels))
    result = benchmark(*one.values(), sharma, output=f"{folder}/8", paradigm=paradigm, n_jobs=1)
    show("The thesis's electrodes", result.results, one)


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


def kernels(datasets, folder):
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


def main():
    with tempfile.TemporaryDirectory() as folder:
        datasets = {n: d for n, d in real_datasets(folder).items() if n[:4] in ("Comp", "BNCI")}
        signals(datasets)
        variants(datasets, folder)
        kernels(datasets, folder)


if __name__ == "__main__":
    mne.set_log_level("error")
    main()
