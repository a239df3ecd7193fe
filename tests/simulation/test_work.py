"""The work that the examples take. These counts only pin today's, with a fifth to spare, so that no gain is lost."""

import pytest

import farfield


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("uncertain-dose", {"steps": 155, "transport_solves": 550, "transport_factorisations": 39}),
        (
            "spent-fuel",
            {"steps": 370, "transport_solves": 18_900, "transport_factorisations": 2_500, "flow_solves": 270},
        ),
    ],
)
def test_an_example_takes_no_more_work_than_it_did(tmp_path, name, most):
    summary = farfield.run(farfield.write_example(name, tmp_path), threads=1).summary
    counts = summary["counts"] | {"steps": summary["steps"]}
    assert {key: counts[key] for key in most if counts[key] > most[key]} == {}
