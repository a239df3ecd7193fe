"""Fluxes, bounds and linear solvers: functions on arrays that know no physics."""
