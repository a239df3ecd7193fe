"""A closed box of contaminated water, whose dose is a product of its inputs; and ways to watch processes."""

import os
import signal

import pytest

from farfield.case.case import Case


@pytest.fixture(scope="session")
def box():
    """Makes the case. Its peak dose is concentration × intake × dose coefficient, 1e-4 Sv/a as it stands."""

    def make(uncertainty, **more):
        tables = {
            "mesh": {"grid": {"x": [0, 10], "nx": [5], "y": [0, 2], "ny": [1]}},
            "materials": {"rock": {"region": "all", "conductivity": "1e-6 m/s", "porosity": 0.2}},
            "nuclides": {"I-129": {"dose_coefficient": "1e-7 Sv/Bq"}},
            "initial": {"concentration": "1000 Bq/m3"},
            "probes": {"tap": [5, 1]},
            "dose": {"farm": {"probe": "tap", "intake": "1 m3/a", "limit": "0.2 mSv/a"}},
            "time": {"end": "1 a", "steps": 1},
        }
        return Case(**tables | more, uncertainty=uncertainty)

    return make


@pytest.fixture(scope="session")
def lethal(box):
    """A case that kills any worker whose `regions.leak.box.2` takes in the last cell, whose centroid is at x = 28/3."""
    coordinator = os.getpid()

    def release(x, y):
        if os.getpid() != coordinator and x.shape == (10, 3):
            os.kill(os.getpid(), signal.SIGKILL)
        return 0 * x

    return box(
        {"regions.leak.box.2": {"uniform": [4, 28 / 3 + 16 / 21]}},  # an eighth of the range is lethal
        regions={"leak": {"box": [0, 0, 6, 2]}},
        sources={"leak": {"release": {"formula": release, "unit": "mol/m3/a"}}},
    )
