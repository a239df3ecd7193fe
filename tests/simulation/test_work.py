"""The work that the examples take. These counts only pin today's, with a fifth to spare, so that no gain is lost."""

import pytest

import farfield


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("uncertain-dose", {"steps": 195, "transport_solves": 760, "transport_factorisations": 39}),
        (
            "spent-fuel",
            {"steps": 315, "transport_solves": 16_000, "transport_factorisations": 2_000, "flow_solves": 270},
        ),
    ],
)
def test_an_example_takes_no_more_work_than_it_did(tmp_path, name, most):
    summary = farfield.run(farfield.write_example(name, tmp_path), threads=1).summary
    counts = summary["counts"] | {"steps": summary["steps"]}
    assert {key: counts[key] for key in most if counts[key] > most[key]} == {}
