"""The table of particle paths in a case file."""

from typing import Annotated, Any

from pydantic import Field, StrictBool, create_model, model_validator

from farfield.case import measures as m
from farfield.case.schema.geometry import Regions
from farfield.case.schema.keys import Count, Point, Table, key, one
from farfield.case.values import Value
from farfield.errors import InputError
from farfield.inputs import limits

_POINTS: dict[str, Any] = {  # `from` is a word of Python, so no class can be written with it
    "from": (Annotated[list[Point], Field(min_length=1, max_length=limits.PATHS)] | None, key("Points to start from."))
}


class PathsTable(create_model("Starts", __base__=Table, **_POINTS)):  # type: ignore[misc]
    """Particles that move with the water, from points or from a region."""

    _exclusive = (("from", "region"), ("from", "count"))

    region: Regions = key("Where they start, evenly over its volume; by default the region of its own name.")
    count: Count | None = key("How many start in the region; default 100.")
    backward: StrictBool = key("Whether they go against the flow, to where the water has come from.", False)
    time: Annotated[Value, one(m.TIME)] = key(
        "The time of the flow that the particles follow. It is held as it is then.", 0
    )
    duration: Annotated[Value | None, one(m.DURATION)] = key("The longest time for which the particles are followed.")

    @model_validator(mode="after")
    def _check_count(self) -> "PathsTable":
        if (self.count or 0) > limits.PATHS:
            raise InputError(f"the limit is {limits.PATHS:,} paths")
        return self

    @property
    def points(self) -> list[tuple[float, ...]] | None:
        return getattr(self, "from")  # type: ignore[no-any-return]
