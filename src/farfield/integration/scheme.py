"""What a case's choice of scheme and of steps means for each part of the method."""

from dataclasses import dataclass

from farfield.integration.tableau import BACKWARD_EULER, SDIRK2, Tableau
from farfield.physics.model import Model


@dataclass(frozen=True)
class Scheme:
    """The method of one run.

    Attributes:
        adaptive: whether the error estimate chooses the steps.
        multipoint: MPFA with reconstructed advection; else upwind TPFA.
        papers: the scheme of Choquet and Zimmermann: upwind TPFA and backward Euler, in the flow of the step's start.
            It is monotone. With chosen steps `upwind` takes SDIRK2 instead, since a first-order method would need
            thousands of steps to meet the tolerance.
    """

    tableau: Tableau
    adaptive: bool
    multipoint: bool
    papers: bool

    @staticmethod
    def of(model: Model) -> "Scheme":
        adaptive, multipoint = model.timing.steps is None, model.scheme == "second-order"
        papers = not (adaptive or multipoint)
        return Scheme(BACKWARD_EULER if papers else SDIRK2, adaptive, multipoint, papers)
