"""Particle paths through the fluxes that transport uses."""
