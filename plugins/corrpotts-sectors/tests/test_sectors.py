import numpy as np
import pandas as pd
import pytest
from corrpotts_sectors import Sectors

import corrpotts as cp

pytestmark = pytest.mark.filterwarnings("ignore::corrpotts.CorrpottsWarning")
PLANTED = cp.simulate([40, 30, 20], 0.3, n_obs=500, rng=0)
TRUTH = PLANTED["cluster"].values
DATA = PLANTED["returns"].assign_coords(sector=("asset", np.array(["bank", "oil", "gas"])[TRUTH]))


def test_classes_place_the_assets_that_the_data_cannot():
    data = DATA.copy()
    data[:-15, ::3] = np.nan  # new listings
    plain, guided = (cp.fit(data, model=m, rng=0)["cluster"].values for m in ("auto", "sectors"))
    assert (plain == TRUTH).sum() < len(TRUTH) - 2
    assert (guided == TRUTH).all()


def test_the_data_overrules_a_wrong_class():
    classes = DATA["sector"].to_series()
    classes.iloc[:4], classes.iloc[-3:] = "oil", None
    result = cp.fit(DATA.to_pandas().iloc[:, ::-1], model=Sectors(classes), rng=0)
    assert result["cluster"].values.tolist() == TRUTH[::-1].tolist()


def test_classes_make_no_cluster_in_noise():
    noise = pd.DataFrame(np.random.default_rng(0).standard_normal((300, 90)))
    assert cp.fit(noise, model=Sectors(dict(enumerate(TRUTH))), rng=0).potts.clusters().empty


def test_without_strength_it_is_the_default():
    assert cp.fit(DATA, model=Sectors(strength=0), rng=0).equals(cp.fit(DATA, rng=0))


def test_a_missing_coordinate_is_named():
    with pytest.raises(cp.InputError, match="no coordinate 'industry'"):
        cp.fit(DATA, model=Sectors("industry"))
