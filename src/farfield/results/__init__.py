"""Results: their files, plots and report."""
