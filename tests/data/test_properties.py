from contextlib import suppress

import numpy as np
from helpers import assert_correlation, quiet
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import corrpotts as cp

pytestmark = quiet
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=120)
MAPPINGS = st.sampled_from(["pearson", "kendall", "spearman"])
CELLS = st.one_of(st.integers(-2, 2), st.floats(-10, 10), st.floats(), st.just(np.nan))


@st.composite
def tables(draw):
    """Random numbers, with some cells, rows or columns spoilt."""
    shape = draw(array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=30))
    values = np.random.default_rng(draw(st.integers(0, 999))).standard_normal(shape)
    return np.where(draw(arrays(bool, shape)), draw(arrays(float, shape, elements=CELLS)), values)


@SEEDED
@given(tables(), MAPPINGS, st.sampled_from([None, 2.0, 30.0]))
def test_any_table_gives_a_valid_result_or_an_input_error(table, mapping, halflife):
    with suppress(cp.InputError):
        found = cp.fit(
            table, mapping=mapping, halflife=halflife, on_invalid="drop", sweeps=8, warmup=4, rng=0
        )
        assert_correlation(found["correlation"])
        assert np.isfinite(found["covariance"]).all()
        assert ((found["confidence"] >= 0) & (found["confidence"] <= 1)).all()


@SEEDED
@given(st.integers(0, 999), MAPPINGS, st.floats(-100, 100), st.floats(-1e4, 1e4), st.booleans())
def test_scaling_or_shifting_a_column_changes_no_correlation(seed, mapping, power, shift, gaps):
    rng = np.random.default_rng(seed)
    table = np.where(rng.random((60, 4)) < 0.1 * gaps, np.nan, rng.standard_normal((60, 4)))
    moved = (table + np.array([shift, 0, 0, 0])) * [10**power, 1, 1, 1]
    np.testing.assert_allclose(
        *(cp.correlate(x, mapping=mapping) for x in (table, moved)), atol=1e-9
    )


@settings(SEEDED, max_examples=25)
@given(
    st.lists(
        st.text(st.characters(codec="utf-8", min_codepoint=1)), min_size=2, max_size=5, unique=True
    ),
    st.integers(0, 2**127),
)
def test_save_then_load_is_the_identity(names, seed):
    columns = np.random.default_rng(0).standard_normal((len(names), 20))
    found = cp.fit(dict(zip(names, columns, strict=True)), sweeps=2, rng=seed)
    cp.save(found, "result.nc")
    assert cp.load("result.nc").identical(found)
