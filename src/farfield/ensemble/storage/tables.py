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
    numbers = ["mean", "interval_mean", *(f"p{share:02}" for share in PERCENTILES)]
    yield csv_line(["time_a", "kind", "name", "quantity", "runs", *numbers, "unit"])
    for label in ledger.labels:
        values, means, _ = ledger.counted_traces(label)
        if len(values):
            keys = label.kind, as_text(label.name), as_text(label.quantity), len(values)
            table = np.insert(bands(values), 1, means.mean(axis=0), axis=0).T.tolist()
            for time, row in zip(ledger.plan["times_a"], table, strict=True):
                yield csv_line([time, *keys, *row, label.unit])
