"""Simulated epochs with a planted response."""

import mne
import numpy as np


def planted_epochs(n_epochs=120, n_channels=4, sfreq=100, every=4, amplitude=1.5, seed=0):
    """Return 0.8 s of noise an epoch, with a bump at 300 ms in one of ``every``; and the labels."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(0.8 * sfreq) + 1) / sfreq
    y = (np.arange(n_epochs) % every == 0).astype(int)
    bump = amplitude * np.exp(-(((times - 0.3) / 0.08) ** 2))
    X = rng.normal(size=(n_epochs, n_channels, len(times)))
    return X + y[:, None, None] * np.linspace(1.2, 0.4, n_channels)[:, None] * bump, y


def as_epochs(X, sfreq=100, names=None):
    info = mne.create_info(names or [f"E{i}" for i in range(X.shape[1])], sfreq, "eeg")
    return mne.EpochsArray(X, info, verbose="error")
