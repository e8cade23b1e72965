import matplotlib
import pytest
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def without_a_screen():
    matplotlib.use("agg")
    yield
    pyplot.close("all")
