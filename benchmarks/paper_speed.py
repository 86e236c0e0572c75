"""The fit time and the scores of the papers' slowest pipelines, against those of commit cfdd489.

python -m benchmarks.paper_speed

The data are real: the whole of BNCI2015_003. The two versions take turns, each with one thread.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from ._common import checkout, print_table, real_datasets

RELEASE = "cfdd489"
SLOW = [
    *("mirghasemi2006_bandpass_pca_kfd", "mirghasemi2006_facet_mlp2", "mirghasemi2006_facet_mlp3"),
    *("sharma2013_top5_pca_nlr", "shaikh2013_pca_fld", "shaikh2013_pca_naive_bayes"),
    *("shaikh2013_pca_parzen", "shaikh2013_pca_svm"),
]
N_FOLDS = 5


def measure(tree, stem, output):
    """Return the seconds of all fits, and the mean AUC x 100, under the package in ``tree``."""
    command = [sys.executable, "-m", "moabb_p300_ext", "benchmark", "BNCI2015_003", "--jobs", "1"]
    command += ["--pipeline", stem, "--output", output]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run(command, cwd=tree, env=environment, check=True, capture_output=True)
    rows = pd.read_csv(output / "results.csv")
    return N_FOLDS * rows["time"].sum(), 100 * rows["score"].mean()


def main():
    table = pd.DataFrame(index=SLOW)
    with tempfile.TemporaryDirectory() as folder:
        real_datasets(folder, whole=True)  # lets the commands find the files
        trees = {RELEASE: checkout(RELEASE, folder), "now": Path(__file__).parents[1]}
        for stem in SLOW:
            for version, tree in trees.items():
                seconds, score = measure(tree, stem, Path(folder, f"{stem}-{version}"))
                table.loc[stem, [f"Seconds, {version}", f"AUC, {version}"]] = seconds, score
    before, now = f"Seconds, {RELEASE}", "Seconds, now"
    table["Share of the time"] = table[now] / table[before]
    table["Change in AUC"] = table["AUC, now"] - table[f"AUC, {RELEASE}"]
    print_table("BNCI2015_003, real data", table)
    total, released = table[now].sum(), table[before].sum()
    print(f"\nTogether: {total:.0f} of {released:.0f} seconds, a share of {total / released:.2f}.")


if __name__ == "__main__":
    main()
