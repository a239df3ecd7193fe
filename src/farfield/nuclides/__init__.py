"""Decay chains and nuclide data."""
