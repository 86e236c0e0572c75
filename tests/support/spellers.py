"""Simulated flashes of several speller designs, and the real ones of Akimpech."""

import numpy as np

from moabb_p300_ext import Speller, SpellerMatrix

MATRIX = SpellerMatrix(rows_first=True)
SYMBOLS = "".join(MATRIX.symbols)
#: Written for these tests. No model has seen it.
EVERYDAY_ENGLISH = """
Good morning. I slept well but my back is a little sore. Could you open the window and bring me
some water please. I would like to watch the news after lunch. When is my sister coming to
visit. Tell her that I miss the children and ask if they can bring the dog. The soup was too hot
yesterday. Please move my left arm and turn the light down. I want to go outside if the weather
stays dry. Thank you for reading to me last night. Did the doctor call about the new medicine.
My glasses are on the kitchen table next to the phone. We should plan something nice for the
birthday party on Saturday.
"""


def _repeat(block, count):
    return np.vstack([block() for _ in range(count)])


DESIGNS = {
    "rows and columns": lambda rng: _repeat(lambda: rng.permutation(MATRIX.lit), 10),
    "rows, then columns": lambda rng: _repeat(
        lambda: MATRIX.lit[np.r_[rng.permutation(6), 6 + rng.permutation(6)]], 10
    ),
    "single": lambda rng: _repeat(lambda: rng.permutation(np.eye(36, dtype=bool)), 10),
    "groups": lambda rng: _repeat(lambda: rng.permutation(36) % 6 == np.arange(6)[:, None], 20),
    "random": lambda rng: rng.random((120, 36)) < 0.17,
}


def flashes_of(symbol, rng, design="rows and columns", amplitude=0.7, latency=0.3):
    """Return epochs of 4 channels at 50 Hz, their labels, and what each flash lit."""
    lit = DESIGNS[design](rng)
    y, times = lit[:, SYMBOLS.index(symbol)].copy(), np.arange(41) / 50
    response = np.outer([1.2, 1, 0.6, -0.4], np.exp(-(((times - latency) / 0.08) ** 2)))
    return rng.normal(size=(len(y), 4, 41)) + amplitude * y[:, None, None] * response, y, lit


def calibration(text="BRAIN", seed=0, **options):
    rng = np.random.default_rng(seed)
    X, y, _ = zip(*(flashes_of(symbol, rng, **options) for symbol in text))
    return np.concatenate(X), np.concatenate(y)


def akimpech(root):
    """Yield each person's epochs, labels, lit symbols and intended cells, by character."""
    for file in sorted((root / "akimpech").glob("s*.npz")):
        with np.load(file) as content:
            X, y, lit = content["X"], content["target"] > 0, MATRIX.lit[content["codes"] - 1]
        yield X.astype(float), y, lit, (lit == y[..., None]).all(axis=1).argmax(axis=1)


def rested_selections(root, train):
    """Yield whether 300 idle flashes typed a symbol, and whether the next character came right.

    The idle flashes are the non-target epochs of two other test characters, in a real flash order.
    """
    tested = np.delete(np.arange(16), train)
    for X, y, lit, cells in akimpech(root):
        speller = Speller(SYMBOLS).fit(np.concatenate(X[train]), y[train].ravel())
        for c, *others in zip(tested, np.roll(tested, 1), np.roll(tested, 2)):
            epochs = np.concatenate([*(X[other][~y[other]] for other in others), X[c]])
            shown = np.concatenate([*(lit[other][:150] for other in others), lit[c]])
            made = speller.select(epochs, shown)
            is_early = made.n_flashes <= 300
            yield is_early, made.confident and not is_early and made.index == cells[c]
