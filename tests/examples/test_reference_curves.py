"""The examples keep their curves. This only pins farfield's own results, which were made with short steps."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import farfield

STORED = sorted(Path(__file__).parent.glob("*.json"))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_an_example_keeps_its_peaks_and_curves(path, tmp_path):
    stored = json.loads(path.read_text("utf-8"))
    times, results = stored.pop("times_a"), farfield.run(farfield.write_example(path.stem, tmp_path))
    peaks = {(peak["kind"], peak["name"], peak["quantity"]): peak["value"] for peak in results.summary["peaks"]}
    for key, (peak, *values) in stored.items():
        kind, name, quantity = key.split()
        if kind == "dose" and peak < 1e-9 * peaks[kind, name, "total"]:
            continue  # it comes from concentrations under those that the summary gives as negligible
        curve = getattr(results, kind)(name, quantity)
        allowed = 0.02 * (np.ptp([peak, *values]) if quantity == "temperature" else peak)
        assert peaks[kind, name, quantity] == approx(peak, abs=allowed), key
        assert np.interp(times, curve.times, curve.values) == approx(values, abs=allowed), key
