"""A case together with the model that it resolves to."""

from dataclasses import dataclass

from farfield.case.case import Case, refusal, tables_of
from farfield.case.problems import Findings
from farfield.case.resolve.inputs import Inputs
from farfield.case.resolve.model import build_model
from farfield.physics.model import Model


@dataclass(frozen=True)
class Resolved:
    """A case as it was understood."""

    case: Case
    model: Model
    warnings: list[str]
    inputs: Inputs


def resolve(case: Case, inputs: Inputs | None = None) -> Resolved:
    """Resolve a case, or raise a `CaseError` with all its mistakes."""
    findings, inputs = Findings(), inputs or Inputs(case.folder)
    model = build_model(tables_of(case), inputs, findings)
    if model is None:
        raise refusal(case, findings.mistakes)
    return Resolved(case, model, list(findings.warnings), inputs)
