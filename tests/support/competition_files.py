"""Simulated files in the exact formats of the two competitions."""

import numpy as np
from scipy.io import savemat

from moabb_p300_ext.datasets._competition import CHANNELS
from moabb_p300_ext.datasets.competition_iii import _TEXTS
from moabb_p300_ext.datasets.simulated import SimulatedHead

GRID = "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789_"


def target_codes(symbol):
    row, column = divmod(GRID.index(symbol), 6)
    return column + 1, row + 7


def block_codes(rng, n_blocks=15):
    return np.concatenate([rng.permutation(12) + 1 for _ in range(n_blocks)])


def states(onsets, codes, is_target, n_samples, lengths=24):
    flashing, code, kind = np.zeros((3, n_samples))
    lengths = np.broadcast_to(lengths, len(onsets))
    for onset, value, target, length in zip(onsets, codes, is_target, lengths):
        on = slice(onset, onset + length)
        flashing[on], code[on], kind[on] = 1, value, target
    return {"Flashing": flashing, "StimulusCode": code, "StimulusType": kind}


def planted(onsets, is_target, n_samples):
    """A 10 microvolt bump at Cz, exactly 300 ms after each target, and nothing else."""
    signal = np.zeros((64, n_samples))
    for onset in onsets[is_target]:
        signal[CHANNELS.index("Cz")] += 10 * np.exp(
            -(((np.arange(n_samples) - onset - 72) / 5) ** 2)
        )
    return signal


def competition_iii_content(name, n_characters=None, record=planted, seed=0):
    rng, text = np.random.default_rng(seed), _TEXTS[name][:n_characters]
    onsets = np.arange(180) * 42
    signal, rows = np.empty((len(text), 7794, 64), np.float32), []
    for index, symbol in enumerate(text):
        codes = block_codes(rng)
        is_target = np.isin(codes, target_codes(symbol))
        signal[index] = record(onsets, is_target, 7794).T
        rows.append(states(onsets, codes, is_target, 7794))
    content = {key: np.array([row[key] for row in rows], np.float32) for key in rows[0]}
    if name.endswith("Test"):
        del content["StimulusType"]
    else:
        content["TargetChar"] = text
    return content | {"Signal": signal}


def write_competition_iii(folder, subjects="A", n_characters=None, realistic=False):
    folder.mkdir(parents=True, exist_ok=True)
    for subject in subjects:
        head = SimulatedHead(CHANNELS, 240.0, 10.0, np.random.default_rng(ord(subject)))
        for seed, part in enumerate(("Train", "Test")):
            name = f"Subject_{subject}_{part}"
            record = head.record if realistic else planted
            savemat(
                folder / f"{name}.mat", competition_iii_content(name, n_characters, record, seed)
            )
    return folder


def competition_ii_content(word, duplicate=None, labelled=True, seed=0):
    """``duplicate`` is the index of a flash that a cut-off pulse of its own code precedes."""
    rng = np.random.default_rng(seed)
    codes = block_codes(rng, 15 * len(word))
    characters = np.arange(len(codes)) // 180
    onsets = 624 + 42 * np.arange(len(codes)) + (1254 - 42) * characters
    is_target = np.array([code in target_codes(word[i]) for code, i in zip(codes, characters)])
    n_samples, lengths = onsets[-1] + 700, np.full(len(codes), 24)
    if duplicate is not None:
        onsets[duplicate:] += 30
    signal = planted(onsets, is_target, n_samples) / 0.03 + rng.normal(0, 20, (64, n_samples))
    if duplicate is not None:
        onsets = np.insert(onsets, duplicate, onsets[duplicate] - 30)
        codes, is_target = (np.insert(v, duplicate, v[duplicate]) for v in (codes, is_target))
        lengths = np.insert(lengths, duplicate, 6)
    content = states(onsets, codes, is_target, n_samples, lengths)
    if not labelled:
        del content["StimulusType"]
    content = {key: value.astype(np.uint8)[:, None] for key, value in content.items()}
    return content | {"signal": signal.T.astype(np.int16)}
