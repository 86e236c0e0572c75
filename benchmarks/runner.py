"""Our runner against stock moabb.benchmark: speed on real data, memory on simulated subjects.

python -m benchmarks.runner [speed] [memory]

Each run is a fresh interpreter with empty folders and one process a core.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import moabb

from moabb_p300_ext import SimulatedSpeller, pipelines_dir, register
from moabb_p300_ext.catalog import BASELINES
from moabb_p300_ext.evaluation import benchmark

from ._common import print_header, print_row, real_datasets, run_python


def run(tool, data):
    with tempfile.TemporaryDirectory() as folder:
        if data.isdigit():
            dataset, stems = (
                SimulatedSpeller(int(data), n_channels=32),
                ["elsawy2013_pca_ensemble_fld"],
            )
        else:
            dataset, stems = real_datasets(folder)[data], BASELINES
            dataset.subject_list = [8]
        if tool == "ours":
            assert benchmark(dataset, stems, output=folder).failures.empty
            return
        for stem in stems:
            shutil.copy(Path(pipelines_dir()) / f"{stem}.yml", folder)
        codes = [register(dataset)]
        moabb.benchmark(
            folder, ["WithinSession"], include_datasets=codes, results=folder, output=folder
        )


def measure(tool, data):
    return run_python("-m", __spec__.name, "--run", tool, data)


def speed():
    print_header("The five baselines, real data", "Data", "Stock, s", "Ours, s", "Ratio")
    stock, ours = (measure(tool, "BNCI2015_003").seconds for tool in ("stock", "ours"))
    print_row("BNCI2015_003, subject 8", f"{stock:.0f}", f"{ours:.0f}", f"{stock / ours:.1f}")


def memory():
    print_header("Peak of all processes, simulated data", "", "2 subjects, GB", "20, GB", "Ratio")
    for tool in ("stock", "ours"):
        few, many = (measure(tool, n).peak / 1e9 for n in (2, 20))
        print_row(tool, f"{few:.2f}", f"{many:.2f}", f"{many / few:.2f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--run"]:
        run(*sys.argv[2:])
    else:
        for name in sys.argv[1:] or ("speed", "memory"):
            {"speed": speed, "memory": memory}[name]()
