"""A user may begin to attend at any flash."""

import numpy as np
import pytest

from moabb_p300_ext import Speller
from moabb_p300_ext.speller._attention import BEGINNING, weigh
from tests.support.spellers import SYMBOLS, calibration, flashes_of, rested_selections

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("seed", range(5))
def test_the_sum_over_beginnings_is_the_forward_recursion(seed):
    rng = np.random.default_rng(seed)
    evidence, prior = rng.normal(size=(40, 6)), rng.dirichlet(np.ones(6))
    attending, idle = prior * np.exp(evidence[0]), 0.3
    for row in evidence[1:]:
        attending = (attending + BEGINNING * idle * prior) * np.exp(row)
        idle *= 1 - BEGINNING
    found = weigh(evidence, prior, np.log(0.3))
    assert prior * np.exp(found.symbols) == pytest.approx(attending)
    assert np.exp(found.idle) == pytest.approx(idle)
    assert found.began_within(40) == pytest.approx(attending.sum() / (attending.sum() + idle))


@pytest.mark.parametrize("adapt", [False, True])
def test_a_long_rest_is_forgotten_and_teaches_nothing(adapt):
    rng, speller = np.random.default_rng(1), Speller(SYMBOLS, adapt=adapt).fit(*calibration())
    for _ in range(12):
        X, _, lit = flashes_of("A", rng, amplitude=0)
        assert not any(speller.update(*flash) for flash in zip(X, lit))
    assert len(speller._pending) < 900
    for symbol in "HI":
        X, _, lit = flashes_of(symbol, rng)
        made = next(filter(None, (speller.update(*flash) for flash in zip(X, lit))))
        assert made.confident and (made.n_flashes > 1440) == (symbol == "H")
    assert speller.text == "HI"
    if adapt:  # a flash that lights a symbol in six adds 5/36 to its information
        assert speller._model.recent[0].information.max() < 200 * 5 / 36


def test_real_users_spell_after_300_idle_flashes(real_data):
    typed, right = np.mean(list(rested_selections(real_data, slice(0, 5))), axis=0)
    assert typed <= 0.05 and right >= 0.75
