"""The solution of a group of species at one time. A step makes a new state and changes no old one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from farfield.arrays import Floats
from farfield.physics.flow import Flow
from farfield.physics.retention import Retention


@dataclass(frozen=True, eq=False)
class State:
    """Arrays have a row for each species, and a column for each cell if they have any.

    Attributes:
        values: concentration or temperature.
        amounts: all that each cell holds: dissolved, sorbed and precipitated.
        retention: what ties the two together now.
        lowest: of any value so far; likewise `highest`.
        amount_slopes: the amounts' rate of change over the last step, but for that of stored water; zero
            after a jump.
        precipitate_capacity: by element, what its precipitate and its isotherm added in the last step's matrix.
        transport_flow: the flow that the species last moved in.
        lagged_flow: the last flow whose factors served a step.
        last_step: the length of the step that led here; zero after a jump.
        factored_decay: if a step is about to start from here, the rates μ of its `StepWeights`, if any is not zero.
            The slopes are then those of the amounts times exp(μ t).
    """

    values: Floats
    amounts: Floats
    retention: Retention
    lowest: Floats
    highest: Floats
    amount_slopes: Floats
    precipitate_capacity: dict[str, Floats]
    transport_flow: Flow
    lagged_flow: Flow
    last_step: float
    factored_decay: tuple[float, ...] = ()

    @cached_property
    def maxima(self) -> Floats:
        """Each species' highest value now."""
        return np.asarray(np.maximum.reduce(self.values, 1))

    @cached_property
    def totals(self) -> Floats:
        return np.asarray(np.add.reduce(self.amounts, 1))

    def mapped(self, function: Callable[[Floats], Floats], retention: Retention) -> "State":
        """The state on other cells, with their `retention`, and the `function` applied to each array."""
        return replace(
            self,
            values=function(self.values),
            amounts=function(self.amounts),
            retention=retention,
            amount_slopes=function(self.amount_slopes),
            precipitate_capacity={name: function(solid) for name, solid in self.precipitate_capacity.items()},
        )
