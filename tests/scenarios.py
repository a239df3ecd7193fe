"""Seeded cases of many kinds, and their converged peaks.

The converged peaks come from given steps that grow slowly from every event, so they owe nothing to step control.
"""

import numpy as np
from cases import STABLE, THERMAL, formula, series

import farfield


class Draws:
    """Random numbers, and the times of the events that they have set."""

    def __init__(self, seed):
        self.rng, self.events = np.random.default_rng(seed), [0.0]

    def log(self, low, high):
        return float(f"{np.exp(self.rng.uniform(np.log(low), np.log(high))):.3g}")

    def chance(self, probability):
        return self.rng.random() < probability

    def point(self, x, y):
        return [float(self.rng.uniform(*x)), float(self.rng.uniform(*y))]

    def probes(self, count, x, y):
        return {f"p{k}": self.point(x, y) for k in range(count)}

    def event(self, low, high, after=0.0):
        self.events.append(after + self.log(low, high))
        return self.events[-1]

    def pulse(self, start, length, height, unit, background=0):
        on = self.event(*start)
        return series([[0, background], [on, height], [self.event(*length, after=on), background]], unit)


def aquifer(draw, along=(10, 60)):
    dispersivity = draw.log(*along)
    return {
        "conductivity": f"{draw.log(2e-6, 3e-5)} m/s",
        "porosity": 0.2,
        "dispersivity": [f"{dispersivity} m", f"{dispersivity / draw.log(3, 10)} m"],
    }


def plan(draw):
    """A short, late leak in a patchy aquifer, with a well and many probes."""
    rock = aquifer(draw) | {"retardation": {"Sr-90": draw.log(1, 5), "default": 1}}
    rock["conductivity"] = formula(f"{draw.log(3e-6, 3e-5)}*exp(sin(x/{draw.log(60, 200)})*cos(y/70))", "m/s")
    pumping = -draw.log(100, 3000)
    return {
        "mesh": {"rectangle": {"x": [0, 1000], "y": [0, 400], "cells": int(draw.log(500, 2500))}, "thickness": "10 m"},
        "materials": {"all": rock},
        "nuclides": {"I-129": {}, "Sr-90": {}},
        "boundaries": {"left": {"head": "10 m"}, "right": {"head": 0}},
        "sources": {
            "leak": {
                "at": draw.point((100, 300), (150, 250)),
                "release": draw.pulse((1, 5e5), (0.5, 30), 1e-3, "mol/a"),
            },
            "well": {"at": draw.point((500, 900), (100, 300)), "water": f"{pumping} m3/a"},
        },
        "probes": draw.probes(10, (200, 990), (80, 320)),
        "dose": {"farm": {"source": "well"}},
        "time": {"end": "1e6 a"},
    }


def store(draw):
    """A leak beside a store that is at least a million times larger: in clay, or in a stagnant bay of the same rock."""
    rock, bay = aquifer(draw), draw.chance(0.5)
    clay = {"conductivity": "1e-16 m/s", "porosity": 0.1, "effective_diffusion": f"{draw.log(1e-22, 1e-18)} m2/s"}
    if bay:
        rock["conductivity"] = formula("where(y < 40, 1e-17, 1e-5)", "m/s")
    return {
        "mesh": {"grid": {"x": [0, 1000], "nx": [int(draw.log(30, 80))], "y": [0, 40, 80], "ny": [4, 4]}},
        "regions": {"store": {"box": [0, 0, 1000, 30]}, "clay": {"box": [0, 0, 1000, 40]}},
        "materials": {"all": rock} | ({} if bay else {"clay": clay}),
        "nuclides": {"I-129": {}},
        "initial": {"regions": {"store": {"concentration": f"{draw.log(0.1, 1)} mol/m3"}}},
        "boundaries": {"left": {"head": "10 m"}, "right": {"head": 0}},
        "sources": {
            "leak": {"at": draw.point((50, 200), (55, 75)), "release": draw.pulse((10, 5e5), (1, 30), 1e-3, "mol/a")}
        },
        "probes": draw.probes(3, (300, 990), (50, 78)),
        "dose": {"lake": {"boundary": "right", "dilution": "1e6 m3/a"}},
        "time": {"end": "1e6 a"},
    }


def no_dispersion(draw):
    """A band of a decaying chain is only advected."""
    return {
        "mesh": {"grid": {"x": [0, 100], "nx": [int(draw.log(40, 150))], "y": [0, 4], "ny": [2]}},
        "materials": {
            "all": {"conductivity": "10 m/a", "porosity": 0.25, "retardation": {"A": draw.log(1, 3), "B": 1}}
        },
        "nuclides": {"A": {"half_life": f"{draw.log(5, 100)} a", "decays_to": {"B": 1}}, "B": STABLE},
        "boundaries": {
            "left": {"inflow": "1 m/a", "inflow_concentration": {"A": draw.pulse((1, 100), (2, 20), 1, "mol/m3")}},
            "right": {"head": 0},
        },
        "probes": draw.probes(3, (10, 95), (0.5, 3.5)),
        "time": {"end": "300 a"},
    }


def thin_layer(draw):
    """A fracture that is meshed as a strip, beside rock that the nuclide diffuses into."""
    width = draw.log(5e-5, 1e-2)
    inlet = draw.pulse((0.1, 10), (0.5, 20), 1, "mol/m3")
    return {
        "mesh": {"grid": {"x": [0, 20], "nx": [40], "y": [0, width, 0.1, 1], "ny": [1, 4, 4]}},
        "regions": {"crack": {"box": [0, 0, 20, width]}},
        "materials": {
            "all": {
                "conductivity": "1e-18 m/s",
                "porosity": 0.01,
                "effective_diffusion": f"{draw.log(1e-13, 3e-12)} m2/s",
            },
            "crack": {
                "conductivity": f"{draw.log(3e3, 1e5)} m/a",
                "porosity": 1,
                "dispersivity": ["0.5 m", "0.05 m"],
                "pore_diffusion": "1e-9 m2/s",
            },
        },
        "nuclides": {"A": {"half_life": f"{draw.log(10, 1000)} a"}},
        "boundaries": {"left": {"head": "0.02 m", "inflow_concentration": inlet}, "right": {"head": 0}},
        "probes": draw.probes(2, (1, 10), (0, width)) | {"wall": draw.point((1, 5), (0.03, 0.2))},
        "time": {"end": "100 a"},
    }


def heat(draw):
    """Hot waste lifts the water, and with it a chain."""
    rock = {"conductivity": f"{draw.log(3e-9, 3e-8)} m/s", "porosity": 0.01, "dispersivity": ["40 m", "15 m"]}
    return {
        "mesh": {"grid": {"x": [0, 1000], "nx": [16], "y": [-600, 0], "ny": [12]}, "view": "section"},
        "regions": {"vault": {"box": [375, -400, 625, -350]}},
        "materials": {"all": rock | THERMAL | {"retardation": {"Am": draw.log(5, 50), "Np": 2}}},
        "fluid": {"activation_temperature": "1800 K", "thermal_expansion": "4e-4 1/K"},
        "nuclides": {"Am-241": {}, "Np-237": {}},
        "initial": {"temperature": "20 degC"},
        "waste": {
            "vault": {
                "inventory": {"Am-241": f"{draw.log(5, 30)} mol"},
                "failure": f"{draw.event(10, 1000)} a",
                "dissolution": {"rate": f"{draw.log(1e-4, 1e-2)} 1/a"},
                "decay_heat": True,
            }
        },
        "boundaries": {"top": {"head": formula(f"{draw.log(1e-4, 3e-3)}*x", "m"), "temperature": "20 degC"}},
        "probes": draw.probes(3, (350, 650), (-350, -100)),
        "time": {"end": "1e4 a"},
    }


def section(draw):
    """Waste in clay under an aquifer, with a solubility, an ice sheet and a well that may come late."""
    failure = {"weibull": {"shape": draw.log(1, 6), "scale": f"{draw.log(3e3, 1e5)} a"}}
    head, pumping = draw.log(2, 30), -draw.log(300, 3000)
    clay = {"conductivity": "1e-13 m/s", "porosity": 0.15, "effective_diffusion": f"{draw.log(3e-12, 3e-11)} m2/s"}
    clay |= {"retardation": {"U": draw.log(3, 30), "Th": draw.log(30, 300), "default": 1}}
    return {
        "mesh": {"thickness": "500 m", "grid": {"x": [0, 3000], "nx": [20], "y": [0, 40, 70], "ny": [12, 3]}},
        "regions": {"clay": {"box": [0, 0, 3000, 40]}, "vault": {"box": [600, 16, 1200, 24]}},
        "materials": {
            "all": aquifer(draw, (80, 200)),
            "clay": clay | {"solubility": {"U": f"{draw.log(1e-6, 1e-3)} mol/m3"}},
        },
        "nuclides": {"Cl-36": {}, "U-234": {}, "Th-230": {}},
        "waste": {
            "vault": {
                "inventory": {"Cl-36": "100 mol", "U-234": "1e3 mol"},
                "failure": failure if draw.chance(0.5) else f"{draw.event(1e3, 3e5)} a",
                "instant_release": 0.05,
                "dissolution": {"duration": "5e6 a"} if draw.chance(0.3) else {"rate": f"{draw.log(1e-6, 1e-4)} 1/a"},
            }
        },
        "boundaries": {
            "left": {"head": draw.pulse((3e4, 8e5), (1e3, 3e4), 10 * head, "m", head)},
            "right": {"head": 0},
        },
        "sources": {"well": {"at": [2510, 56], "water": series([[0, 0], [draw.event(1e3, 9e5), pumping]], "m3/a")}},
        "probes": draw.probes(3, (700, 1150), (26, 68)),
        "dose": {"farm": {"source": "well"}},
        "time": {"end": "1e6 a"},
    }


def early_end(draw):
    """The run ends while the front is still on its way to most of the probes."""
    return {
        "mesh": {"grid": {"x": [0, 200], "nx": [200], "y": [0, 2], "ny": [1]}},
        "materials": {
            "all": {"conductivity": "10 m/a", "porosity": 0.25, "dispersivity": [f"{draw.log(1, 20)} m", "0.1 m"]}
        },
        "nuclides": {"A": {"half_life": f"{draw.log(3, 300)} a"}},
        "boundaries": {"left": {"inflow": "1 m/a", "inflow_concentration": "1 mol/m3"}, "right": {"head": 0}},
        "probes": draw.probes(6, (60, 190), (0.5, 1.5)),
        "time": {"end": f"{draw.log(10, 30)} a"},
    }


def seasons(draw):
    """The head and a release rise and fall smoothly, and the flow may turn round."""
    period = draw.log(10, 40)
    return {
        "mesh": {"rectangle": {"x": [0, 300], "y": [0, 100], "cells": 500}},
        "materials": {"all": aquifer(draw, (10, 20))},
        "nuclides": {"A": {"half_life": f"{draw.log(20, 200)} a"}},
        "boundaries": {
            "left": {"head": formula(f"2 + {draw.log(1, 3)}*sin(2*pi*t/{period})", "m")},
            "right": {"head": 0},
        },
        "sources": {"leak": {"at": [80, 45], "release": formula(f"exp(-((t - 30)/{draw.log(3, 10)})**2)", "mol/a")}},
        "probes": draw.probes(4, (90, 290), (30, 70)),
        "time": {"end": "100 a"},
    }


KINDS = {kind.__name__: kind for kind in (plan, store, no_dispersion, thin_layer, heat, section, early_end, seasons)}


def salt_wedge():
    """Henry's problem is steady after hours, and a predicted flow would oscillate in any step of over an hour."""
    return farfield.Case(
        mesh={"rectangle": {"x": [0, 2], "y": [0, 1], "cells": 400}, "view": "section"},
        materials={"all": {"conductivity": "0.01 m/s", "porosity": 0.35, "pore_diffusion": "1.886e-5 m2/s"}},
        nuclides={"salt": STABLE},
        fluid={"brine": {"solute": "salt", "density": "1025 kg/m3", "concentration": "1 mol/m3"}},
        boundaries={
            "left": {"inflow": "6.6e-5 m/s"},
            "right": {"head": formula("1 + 0.025*(1 - y)", "m"), "concentration": "1 mol/m3"},
        },
        probes={"p": [1.7, 0.2]},
        time={"end": "1 Ma"},
    )


def deep_brine():
    """Fresh water from a hill slowly flushes the brine under it."""
    return farfield.Case(
        mesh={"grid": {"x": [0, 4000], "nx": [20], "y": [-1000, 0], "ny": [10]}, "view": "section"},
        materials={
            "all": {
                "conductivity": "1e-8 m/s",
                "porosity": 0.01,
                "dispersivity": ["100 m", "20 m"],
                "pore_diffusion": "1e-9 m2/s",
            }
        },
        nuclides={"salt": STABLE},
        fluid={"brine": {"solute": "salt", "density": "1100 kg/m3", "concentration": "1 mol/m3"}},
        initial={"concentration": formula("-y/1000", "mol/m3")},
        boundaries={"top": {"head": formula("0.005*x", "m")}},
        probes={"p": [300, -200]},
        time={"end": "1e6 a"},
    )


def large_and_coupled(scheme):
    """Heat changes the flow on a mesh that is large enough for the iterative methods, in given steps."""
    bell = "exp(-((x - 60)**2 + (y - 50)**2)/400)"
    return farfield.Case(
        mesh={"rectangle": {"x": [0, 200], "y": [0, 100], "cells": 24_000}},
        materials={"all": {"conductivity": "20 m/a", "porosity": 0.25, "dispersivity": ["2 m", "2 m"], **THERMAL}},
        fluid={"activation_temperature": "1800 K"},
        nuclides={"A": STABLE},
        initial={"temperature": formula(f"20 + 60*{bell}", "degC"), "concentration": formula(bell, "mol/m3")},
        boundaries={"left": {"head": "10 m"}, "right": {"head": 0}},
        probes={"p": [80, 50]},
        time={"end": "4 a", "steps": 20},
        numerics={"scheme": scheme},
    )


SPECIAL = {
    "salt wedge": salt_wedge,
    "deep brine": deep_brine,
    "large, second-order": lambda: large_and_coupled("second-order"),
    "large, upwind": lambda: large_and_coupled("upwind"),
}


def scenario(kind, seed, scheme="second-order"):
    """A case, and the times of its events."""
    draw = Draws(seed)
    return farfield.Case(**KINDS[kind](draw), numerics={"scheme": scheme}), sorted(draw.events)


def peaks(results):
    """By kind, name and quantity. That of a temperature is the warming."""
    coldest = results.summary["coldest_K"]
    return {
        (peak["kind"], peak["name"], peak["quantity"]): peak["value"] - (coldest if peak["unit"] == "K" else 0)
        for peak in results.summary["peaks"]
    }


def converged_peaks(case, events, growth=0.02):
    """With given steps, which cut each wait after an event by the share `growth`.

    With `upwind` they are backward Euler steps, so two runs are extrapolated to a step of zero.
    """
    end = float(case.to_dict()["time"]["end"].split()[0])

    def with_growth(share):
        waits = 1e-8 * end * (1 + share) ** np.arange(int(19 / share))
        times = [
            t for start, stop in zip(events, [*events[1:], end], strict=True) for t in start + waits[::-1] if t < stop
        ]
        # Given steps are cut at the kinks of a series, here of one that releases next to nothing.
        cuts = series([[time, 1e-200 * (k % 2)] for k, time in enumerate(sorted(times))], "mol/a", "linear")
        source = {"extra": {"at": case.to_dict()["probes"]["p0"], "release": cuts}}
        steps = {"time.steps": int(10 / share), "sources": case.to_dict().get("sources", {}) | source}
        return peaks(farfield.run(case.with_values(steps)))

    found = with_growth(growth)
    if case.to_dict()["numerics"]["scheme"] == "upwind":
        found = {key: 2 * value - found[key] for key, value in with_growth(growth / 2).items()}
    return {key: value for key, value in found.items() if key[1] != "source:extra"}
