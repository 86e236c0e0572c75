"""Uncut epochs are those of MOABB's paradigm."""

import numpy as np
import pytest
from moabb.paradigms import P300

from moabb_p300_ext.evaluation._cutting import epoch, windows
from moabb_p300_ext.registry import raw_runs
from tests.support.mock_datasets import Mock
from tests.support.recordings import small_speller


@pytest.mark.parametrize("seed", range(6))
def test_any_window_band_and_bad_span(seed):
    rng = np.random.default_rng(seed)
    dataset = Mock(interval=(-0.2, 1)) if seed % 2 else small_speller()
    raw = next(raw_runs(dataset, 1))[2].crop(0.13 * seed)
    raw.annotations.append(raw.first_time + rng.uniform(3, 4), 0.1, "BAD_blink")
    raw.info["bads"] = raw.ch_names[:1] * (seed == 2)
    channels = raw.ch_names[2::-1] if seed > 3 else None
    paradigm = P300(
        fmax=rng.uniform(10, 30), tmin=-rng.random(), tmax=rng.random(), channels=channels
    )
    expected, found = (cut(paradigm, dataset, raw.copy()) for cut in (epoch, windows))
    assert np.array_equal(found.signals.data, expected.signals.data)
    assert found.n_dropped == expected.n_dropped > 0
    assert np.array_equal(found.is_target, expected.is_target)
    assert found.signals.axis == expected.signals.axis
    assert found.signals.ch_names == expected.signals.ch_names
    assert np.array_equal(found.signals.data[2:5][1], expected.signals.data[3])
