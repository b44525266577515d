"""Single analysis steps against a dense, literal evaluation of the paper's equations."""

import json
from pathlib import Path

import numpy as np
import pytest

import hetpf

CASES = json.loads((Path(__file__).parents[1] / "data/analysis_cases.json").read_text())


@pytest.mark.parametrize("as_matrix", [False, True])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["filter"])
def test_reference_case(case, as_matrix):
    forecast, sites = np.array(case["forecast"]), case["observed_indices"]
    size = forecast.shape[1]
    operator = np.eye(size)[sites] if as_matrix else lambda ensemble: ensemble[:, sites]
    options = {key: case[key] for key in ("filter", "alpha", "theta", "loc_radius") if key in case}
    if "period" in case:
        options["grid"] = hetpf.Grid(np.arange(size), period=case["period"])
    observations = hetpf.Observations(case["values"], operator, case["noise"], sites)

    result = hetpf.analyse(forecast, observations, **options)

    np.testing.assert_allclose(result.alpha, case["expected_alpha"], rtol=0, atol=1e-10)
    np.testing.assert_allclose(result.ensemble, case["expected_analysis"], rtol=0, atol=1e-9)
    np.testing.assert_array_equal(forecast, case["forecast"])
