"""Score every pipeline file with stock moabb.benchmark on real data, and compare our runner.

python -m benchmarks.stock_scores FOLDER    (a rerun resumes)
"""

import sys
from contextlib import redirect_stdout
from pathlib import Path

import moabb
import pandas as pd

from moabb_p300_ext import pipelines_dir, register
from moabb_p300_ext.evaluation import benchmark

from ._common import print_table, real_datasets

KEYS = ["subject", "session", "pipeline"]


def main(folder):
    datasets, columns = real_datasets(folder), []
    for name, by in (("Competition II", "session"), ("BNCI2015_003", "subject")):
        with redirect_stdout(sys.stderr):
            stock = moabb.benchmark(
                pipelines=pipelines_dir(),
                evaluations=["WithinSession"],
                include_datasets=[register(datasets[name])],
                results=str(folder / "results"),
                output=str(folder / "stock"),
            )
        ours = benchmark(datasets[name], output=folder / "runner").results
        scores = [
            table.astype({"subject": str}).set_index(KEYS)["score"] for table in (stock, ours)
        ]
        difference = (scores[0] - scores[1]).abs().max(skipna=False)
        print(f"{name}: {len(stock)} and {len(ours)} rows of {set(stock['samples'])} epochs")
        print(f"{name}: the runner differs from stock MOABB by at most {difference:.1e}")
        columns.append(stock.pivot(index="pipeline", columns=by, values="score"))
    table = 100 * pd.concat(columns, axis=1)
    print_table(
        "ROC AUC x 100, real data", table.loc[table.mean(axis=1).sort_values().index[::-1]], ".1f"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
