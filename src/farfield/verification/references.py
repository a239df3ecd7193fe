"""Known answers that take some computing. None of this shares code with the solver."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from farfield.arrays import Floats


def invert_laplace(transform: Callable[[Any], Any], times: Floats, terms: int = 24) -> Floats:
    """The function of time with this Laplace transform, by the fixed Talbot contour.

    `transform` takes an array of shape (times, terms), and may add leading axes.
    """
    angles, radius = np.pi * np.arange(1, terms) / terms, 0.4 * terms / np.asarray(times)[:, None]
    cot = 1 / np.tan(angles)
    nodes = radius * np.append(1, angles * (cot + 1j))
    slopes = np.append(0.5, 1 + 1j * (angles + (angles * cot - 1) * cot))
    return np.asarray(
        (radius / terms * np.exp(0.4 * terms * nodes / radius) * slopes * transform(nodes)).real.sum(axis=-1)
    )


def column_chain(
    s: Any,
    x: float,
    length: float,
    velocity: float,
    dispersion: float,
    decays: Sequence[float],
    retardations: Sequence[float],
    inlet: Sequence[Any],
    held: bool,
) -> Any:
    """The Laplace transform of each member's concentration at `x` in a clean column with a free outlet.

    R_i (∂t + λ_i) c_i + v ∂x c_i - D ∂xx c_i = R_i-1 λ_i-1 c_i-1. Each member is a sum of exponentials in x: its
    parent's, and two of its own that meet the boundary conditions. `inlet` has the transforms of the
    concentrations that are `held` at x = 0, or else of those in the entering water.
    """
    members, modes = [], list[tuple[Any, Any, float]]()  # amplitude, exponent, and where it is 1
    for k, entering in enumerate(inlet):
        loss = retardations[k] * (s + decays[k])
        modes = [
            (retardations[k - 1] * decays[k - 1] * a / (loss + velocity * r - dispersion * r * r), r, at)
            for a, r, at in modes
        ]
        root = np.sqrt(velocity**2 + 4 * dispersion * loss)
        own = [((velocity - root) / (2 * dispersion), 0.0), ((velocity + root) / (2 * dispersion), length)]

        def at_inlet(r: Any, at: float) -> Any:
            return np.exp(-r * at) * (1 if held else 1 - dispersion * r / velocity)

        def at_outlet(r: Any, at: float) -> Any:
            return r * np.exp(r * (length - at))

        first = entering - sum(a * at_inlet(r, at) for a, r, at in modes)
        second = -sum(a * at_outlet(r, at) for a, r, at in modes)
        (p, q), (u, w) = ([condition(*mode) for mode in own] for condition in (at_inlet, at_outlet))
        modes += [
            ((first * w - q * second) / (p * w - q * u), *own[0]),
            ((p * second - u * first) / (p * w - q * u), *own[1]),
        ]
        members.append(sum(a * np.exp(r * (x - at)) for a, r, at in modes))
    return np.array(members)


def parallel_fractures(
    s: Any, x: float, velocity: float, dispersion: float, decays: Floats, retardations: Sequence[float],
    pores: float, diffusion: float, depth: float,
) -> Any:  # fmt: skip
    """The transform of each member of a chain at `x` in a long fracture, with the first held at 1 in its inlet.

    The walls are slabs with the `retardations` and the pore `diffusion`, and with this area of `pores` for a m³ of the
    fracture. The equations are those of one member, with triangular matrices for numbers.
    """

    def function(matrices: Any, of: Callable[[Any], Any]) -> Any:
        values, vectors = np.linalg.eig(matrices)
        return vectors * of(values)[..., None, :] @ np.linalg.inv(vectors)

    losses = s[..., None, None] * np.eye(len(decays)) + np.diag(decays) - np.diag(decays[:-1], -1)
    uptake = function(losses * retardations / diffusion, lambda k: np.sqrt(k) * np.tanh(depth * np.sqrt(k)))
    along = function(
        losses + pores * diffusion * uptake,
        lambda k: np.exp(x * (velocity - np.sqrt(velocity**2 + 4 * dispersion * k)) / (2 * dispersion)),
    )
    return np.moveaxis(along[..., 0], -1, 0) / s


def cavity_nusselt(rayleigh: float, modes: int = 24) -> float:
    """The steady Nusselt number of one roll in a square porous cavity heated from below, by a Fourier method."""
    waves, grid = np.pi * np.arange(modes), (np.arange(2 * modes) + 0.5) / (2 * modes)
    cos, sin = np.cos(np.outer(grid, waves)), np.sin(np.outer(grid, waves))
    across, up = waves[:, None], waves[None, :]
    squares = np.maximum(across**2 + up**2, 1.0)
    theta, step = np.zeros((modes, modes)), 0.1 / rayleigh  # cos(m π x) sin(n π y), beyond conduction's 1 - y
    theta[1, 1] = 0.1
    for _ in range(1500):
        u, v = (
            -sin @ (rayleigh * across * up * theta / squares) @ cos.T,
            cos @ (rayleigh * across**2 * theta / squares) @ sin.T,
        )
        gain = v + u * (sin @ (across * theta) @ sin.T) - v * (cos @ (up * theta) @ cos.T)
        theta = (theta + step * (cos.T @ gain @ sin) / (modes**2 * np.where(across > 0, 1, 2))) / (1 + step * squares)
    return float(1 - waves @ theta[0])
