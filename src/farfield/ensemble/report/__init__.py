"""Samples in words, figures and an HTML page."""
