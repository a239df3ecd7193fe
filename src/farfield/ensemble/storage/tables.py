"""The CSV files of a samples folder."""

from collections.abc import Iterator

import numpy as np

from farfield.ensemble.statistics import PERCENTILES, bands
from farfield.ensemble.storage.ledger import Ledger, Record
from farfield.results.curves import as_text, csv_line


def sample_line(record: Record, outputs: int) -> str:
    numbers = record.outputs.tolist() if record.reason is None else [""] * outputs
    reason = as_text(" ".join((record.reason or "").split()))
    return csv_line([record.run, record.status, *record.values.tolist(), *numbers, len(record.warnings), reason])


def sample_lines(ledger: Ledger) -> Iterator[str]:
    """`samples.csv`: one row a finished run."""
    keys, outputs = [slot.key for slot in ledger.slots], ledger.plan["outputs"]
    yield csv_line(map(as_text, ["run", "status", *keys, *outputs, "warnings", "reason"]))
    for record in ledger.in_order():
        yield sample_line(record, len(outputs))


def band_lines(ledger: Ledger) -> Iterator[str]:
    """`bands.csv`: the mean and the percentiles of every curve, with the number of complete runs that they are of."""
    yield csv_line(["time_a", "kind", "name", "quantity", "runs", "mean", *(f"p{p:02}" for p in PERCENTILES), "unit"])
    counted = ledger.counted()
    for row, (kind, name, quantity, unit) in enumerate(ledger.labels):
        values = ledger.curve(row)[counted]
        values = values[~np.isnan(values[:, 0])]
        for time, numbers in zip(ledger.plan["times_a"], bands(values).T.tolist(), strict=True) if len(values) else ():
            yield csv_line([time, kind, as_text(name), as_text(quantity), len(values), *numbers, unit])
