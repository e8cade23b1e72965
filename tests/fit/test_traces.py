import pytest
from helpers import quiet

import corrpotts as cp
from corrpotts._run import system


@quiet
@pytest.mark.parametrize(("sweeps", "trees"), [(None, 0), (200, 1)])
def test_only_long_chains_pay_for_the_block_move(market, monkeypatch, sweeps, trees):
    made, real = [], system.dendrograms
    monkeypatch.setattr(system, "dendrograms", lambda matrix: made.append(1) or real(matrix))
    result = cp.fit(market[0], sweeps=sweeps, rng=0, workers=1)
    assert len(made) == trees
    assert result.attrs["sampler"] == "auto"
