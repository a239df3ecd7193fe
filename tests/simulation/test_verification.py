import numpy as np
import pytest
from pytest import approx
from scipy.special import erfc

from farfield.verification import page, references, suite
from farfield.verification.check import Finding


@pytest.mark.parametrize("check", suite.CHECKS, ids=lambda check: check.__name__)
def test_known_answers(check):
    findings = list(check())
    assert findings and [finding for finding in findings if not finding.passed] == []


def test_the_laplace_reference_matches_ogata_and_banks():
    times = np.array([5.0, 15.0, 25.0])
    found = references.invert_laplace(
        lambda s: references.column_chain(s, 30, 900, 2, 6, [0], [1], [1 / s], True)[0], times
    )
    spread = np.sqrt(24 * times)
    assert found == approx(
        (erfc((30 - 2 * times) / spread) + np.exp(10) * erfc((30 + 2 * times) / spread)) / 2, rel=1e-8
    )


def test_the_fourier_reference_has_the_right_onset():
    assert references.cavity_nusselt(0.9 * 4 * np.pi**2) == approx(1, abs=1e-6)
    assert references.cavity_nusselt(100) == approx(2.6459, abs=2e-4)


def test_a_low_order_fails_and_the_page_says_so(tmp_path):
    x = np.arange(1.0, 4)
    slow = Finding("slow", "closed form", [4e-3, 2e-3], 0.01, [0.2, 0.1], 1.8, {"c": (x, x, x)})
    assert slow.order == approx(1) and not slow.passed
    text = page.write_page({suite.CHECKS[0]: [slow]}, tmp_path).read_text("utf-8")
    assert "| slow | 2.0e-03 | 1e-02 | 1.00 (≥ 1.8) | FAIL | closed form |" in text and "0 of 1 comparisons" in text
    assert "## Anisotropic diffusion" in text and (tmp_path / "verification/fvca5.png").exists()


def test_every_check_states_its_problem():
    assert [check.__name__ for check in suite.CHECKS if "\n\n" not in (check.__doc__ or "")] == []
