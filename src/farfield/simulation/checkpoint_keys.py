"""The keys under which a checkpoint stores each attribute. A key never changes, whatever its attribute is renamed to.

Each table maps a key to an attribute. `{}` stands for the number of a group, a species or a flow.
"""

PEAKS = {
    "peaks.values": "values",
    "peaks.times": "times",
    "peaks.recent_times": "recent_times",
    "peaks.recent": "recent",
}
STEP_RESOLUTION = {"leaps.widest": "widest", "leaps.highest": "highest", "leaps.reach": "output_scale"}
COUPLING_MODE = {
    "strategy.swings": "oscillations",
    "strategy.explicit_step": "predicted_step",
    "strategy.losses": "losses",
    "strategy.resting_until": "resting_until",
}
FLOW = {"flow.{}.head": "head", "flow.{}.flux": "flux"}
SPECIES = {
    "track.{}.values": "values",
    "track.{}.amounts": "amounts",
    "track.{}.lowest": "lowest",
    "track.{}.highest": "highest",
    "track.{}.amount_slopes": "amount_slopes",
}
COUNTS = {
    "tally.steps": "steps",
    "tally.rejected_steps": "rejected_steps",
    "tally.limited_steps": "limited_steps",
    "tally.swinging_steps": "oscillating_steps",
    "tally.unresolved_steps": "unresolved_steps",
}

# Version 2 has these once,
CURVES = {"curves.steepest": "steepest", "curves.integrals": "integrals"}
FLOW_ERROR = {"flow_error.origin": "origin", "flow_error.change": "change"}
WATER = {"water_passed": "water_passed"}

# and the following for each group, and the counts above, after the prefix `group.{}.`.
RETENTION = {"retention.time": "time", "retention.stored": "stored"}
CONTROLLER = {
    "clock.elapsed": "elapsed",
    "clock.step": "step",
    "clock.steps_left": "steps_left",
    "clock.allowed": "allowed",
    "clock.after_jump": "after_jump",
    "clock.last_jump": "last_jump",
    "clock.cubes": "cubes",
    "clock.first_step": "first_step",
    "clock.attempts": "attempts",
    "clock.elapsed_at_check": "elapsed_at_check",
}
GROWTH = {"clock.accepted": "accepted", "clock.failed_growths": "failed_growths", "clock.wait": "wait"}
EXCESS = {"excess.error": "worst_excess", "excess.cause": "excess_cause"}
ERROR_SCALE = {
    "error.reference": "reference",
    "error.noise": "noise",
    "error.ceiling": "ceiling",
    "error.negligible": "negligible",
    "error.growth": "growth",
    "error.forecast_horizon": "forecast_horizon",
    "error.forecast_age": "forecast_age",
}
SAMPLES = {"samples.time": "time", "samples.step": "step", "samples.at_breakpoint": "at_breakpoint"}
SPECIES_COLUMNS = {
    "samples.total": "total",
    "samples.error_rate": "error_rate",
    "samples.exchanged": "exchanged",
    "samples.maximum": "maximum",
    "samples.highest": "highest",
    "samples.rates": "rates",
    "samples.cumulative": "cumulative",
    "samples.probes": "probes",
    "samples.receptors": "receptors",
    "samples.inventory": "inventory",
    "samples.inside": "inside",
}
FLOW_COLUMNS = {
    "samples.water.rates": "rates",
    "samples.water.cumulative": "cumulative",
    "samples.water.probes": "probes",
    "samples.water.error_rate": "error_rate",
    "samples.water.largest": "largest",
    "samples.water.stored": "stored",
}
