import numpy as np
import pandas as pd
import pytest


def assert_same_labels(new, old, tolerance=2e-4):
    """Columns may be added. Peaks and labels are the same, and probabilities within the tolerance."""
    assert len(old) > 0
    rounded = old.select_dtypes("floating").columns
    for name in old.columns.difference(rounded):
        pd.testing.assert_series_equal(new[name].astype(str), old[name].astype(str))
    np.testing.assert_allclose(new[rounded], old[rounded], rtol=0, atol=tolerance)


def assert_holds(new, old, where="report"):
    """Fields may be added, and none may change."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value, f"{where}.{key}")
    elif isinstance(old, list):
        for ours, theirs in zip(new, old, strict=True):
            assert_holds(ours, theirs, f"{where}[]")
    else:
        assert new == pytest.approx(old), where
