"""Why Sharma's and Khan's pipelines score low: change one part, on MOABB's folds of real data.

python -m benchmarks.weak_methods
"""

import tempfile

import mne
from sklearn.pipeline import make_pipeline

from moabb_p300_ext import load_pipeline
from moabb_p300_ext.classifiers import FisherDiscriminant
from moabb_p300_ext.evaluation import benchmark
from moabb_p300_ext.features import Flatten

from ._common import real_datasets
from .recommended import show


def main():
    sharma, khan = "sharma2013_chosen_pca_lda", "khan2009_cica_fld"
    pipelines = {
        "Sharma": sharma,
        "Sharma, one FLD over all channels in place of the vote": make_pipeline(
            load_pipeline(sharma)[:-1], Flatten(), FisherDiscriminant()
        ),
        "Khan, closeness 0.999": load_pipeline(khan).set_params(constrainedica__closeness=0.999),
    }
    with tempfile.TemporaryDirectory() as folder:
        datasets = {n: d for n, d in real_datasets(folder).items() if n[:4] in ("Comp", "BNCI")}
        show(
            "Variants",
            benchmark(list(datasets.values()), pipelines, output=folder).results,
            datasets,
        )


if __name__ == "__main__":
    mne.set_log_level("error")
    main()
