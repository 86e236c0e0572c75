"""
How few electrodes are enough?
==============================

Every electrode takes time to put on. With ``protocol=True``, each pipeline file gets its own band,
window and electrodes, so that one table compares them on the same folds. The data here are
simulated, and say nothing about where real electrodes should go.
"""

import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from moabb_p300_ext import SimulatedSpeller
from moabb_p300_ext.evaluation import benchmark

dataset = SimulatedSpeller(n_subjects=3, test_text="")
electrodes = dataset.get_data([1])[1]["0train"]["0"].ch_names

# %%
# The files differ only in their name and their protocol. The sets are fixed beforehand, because a
# set that is picked by its score here would look better than it is.

FILE = """
name: ERPStack on {count}
paradigms: [P300]
protocol: {{channels: {names}}}
pipeline:
  - {{name: ERPStack, from: moabb_p300_ext.classifiers}}
"""
with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    for count in (1, 2, 4, 8):
        (folder / f"{count}.yml").write_text(FILE.format(count=count, names=electrodes[:count]))
    result = benchmark(dataset, folder, protocol=True, output=folder / "results", n_jobs=1)

# %%
# Each row says what it used. Such rows stay off MOABB's leaderboard.

print(result.results.groupby("electrodes")["score"].mean().sort_values().round(3))

scores = 100 * result.results.pivot_table("score", index="channels", columns="subject")
figure = Figure(figsize=(6, 3.5), layout="constrained")
axes = figure.subplots()
scores.plot(ax=axes, marker="o", xticks=scores.index)
axes.set(xlabel="Electrodes", ylabel="AUC x 100", title="Simulated data, 3 subjects")
