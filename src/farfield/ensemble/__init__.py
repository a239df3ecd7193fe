"""Probabilistic assessment: many runs of one case, with values drawn from its `[uncertainty]` table."""

from farfield.ensemble.drawing.study import check_uncertainty
from farfield.ensemble.sampler import sample
from farfield.ensemble.samples import Samples, open_samples
from farfield.ensemble.storage.store import is_samples_folder

__all__ = ["Samples", "check_uncertainty", "is_samples_folder", "open_samples", "sample"]
