"""Radionuclides leaving a waste repository through groundwater."""
