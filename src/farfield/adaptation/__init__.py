"""A mesh that is refined, run after run, until the answers are within `mesh.tolerance`."""
