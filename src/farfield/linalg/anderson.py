"""Anderson's acceleration of a fixed-point iteration  x = g(x),  which also converges where g overshoots."""

import numpy as np

from farfield.arrays import Floats


class Anderson:
    """Mixes all images so far into the next guess. The mixture is affine, so it keeps what they all balance.

    The least squares are weighted by `weights`, and the share `damping` of the mixed residual is added.
    """

    def __init__(self, weights: Floats, damping: float) -> None:
        self._weights, self._damping = weights, damping
        self._guesses: list[Floats] = []
        self._residuals: list[Floats] = []

    def next_guess(self, guess: Floats, image: Floats) -> Floats:
        self._guesses.append(guess)
        self._residuals.append(image - guess)
        guess_steps, residual_steps = np.diff(self._guesses, axis=0).T, np.diff(self._residuals, axis=0).T
        weighted = residual_steps * self._weights[:, None]
        mixture = np.linalg.lstsq(weighted, self._residuals[-1] * self._weights, rcond=1e-8)[0]
        return np.asarray(
            guess - guess_steps @ mixture + self._damping * (self._residuals[-1] - residual_steps @ mixture)
        )
