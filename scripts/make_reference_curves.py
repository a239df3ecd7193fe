"""Write the examples' curves, at a tenth of the default tolerance, for `tests/examples` to compare with.

Run it only when an example or the discretisation in space is changed on purpose.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import farfield

FOLDER = Path(__file__).parent.parent / "tests" / "examples"
EXAMPLES = ["iodine-well", "clay-repository", "five-spot", "heated-repository", "spent-fuel", "uncertain-dose"]
EXAMPLES += ["canister", "site-3d", "crystalline-repository", "glacial-cycle"]


def rounded(values: np.ndarray) -> list[float]:
    return [float(f"{value:.5g}") for value in values]


def curves(example: str) -> dict[str, list]:
    """Every curve that has a peak in the summary, at 25 times up to the end. Zero curves are left out."""
    with tempfile.TemporaryDirectory() as folder:
        results = farfield.run(farfield.load_case(farfield.write_example(example, folder), {"time.tolerance": 5e-4}))
    times = rounded(results.times[-1] * np.append(np.geomspace(1e-3, 0.1, 15, endpoint=False), np.linspace(0.1, 1, 10)))
    found = {"times_a": times}
    for peak in results.summary["peaks"]:
        if peak["kind"] != "field" and peak["value"] > 1e-15:
            curve = getattr(results, peak["kind"])(peak["name"], peak["quantity"])
            key = " ".join(peak[part] for part in ("kind", "name", "quantity"))
            found[key] = rounded([peak["value"], *np.interp(times, curve.times, curve.values)])
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", farfield.CaseWarning)
    for name in sys.argv[1:] or EXAMPLES:
        lines = [f" {json.dumps(key)}: {json.dumps(values)}" for key, values in curves(name).items()]
        (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
