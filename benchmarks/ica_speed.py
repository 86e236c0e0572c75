"""Constrained ICA against full FastICA, on the first real characters of Competition II.

python -m benchmarks.ica_speed
"""

import tempfile
import time
import warnings

import numpy as np
from sklearn.decomposition import FastICA
from threadpoolctl import threadpool_limits

from moabb_p300_ext.features.ica import constrained_ica

from ._common import print_header, print_row, real_datasets


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as scratch:
        dataset = real_datasets(scratch)["Competition II"]
    raw = dataset.get_data()[1]["0train"]["0AAS010R01"]
    data = raw.filter(None, 10, method="iir", verbose=False).get_data()
    columns = ("FastICA, s", "Its iterations", "One reference, s", "Ratio", "All 12, s", "Ratio")
    print_header("Real data", "Character", *columns)
    for _, flashes in dataset.flashes(1).query("character < 3").groupby("character"):
        onsets = flashes["onset"].to_numpy()
        block = data[:, onsets[0] : onsets[-1] + 156]
        references = np.zeros((12, block.shape[1]))
        for onset, code in zip(onsets - onsets[0], flashes["code"]):
            references[code - 1, onset + 60 : onset + 84] = 1
        full = seconds((ica := FastICA(random_state=0)).fit, block.T)
        one = np.mean(
            [seconds(constrained_ica, block, reference[None]) for reference in references]
        )
        twelve = seconds(constrained_ica, block, references)
        figures = (f"{one:.3f}", f"{full / one:.0f}", f"{twelve:.2f}", f"{full / twelve:.1f}")
        print_row(flashes["intended"].iloc[0], f"{full:.2f}", ica.n_iter_, *figures)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
