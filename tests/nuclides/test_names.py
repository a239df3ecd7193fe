import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from farfield.nuclides.names import canonical_element, canonical_name

SPELLINGS = {
    "I-129": ["I129", "129I", "i-129", " I 129 ", "¹²⁹I", "I–129", "I_129", "129-I", "iodine-129"],
    "Nb-93m": ["Nb93m", "93mNb", "NB-93M", "Nb93_m1", "⁹³ᵐNb", "93Nb-m"],
    "Hf-178m2": ["Hf178_m2", "178m2Hf", "Hf-178n"],
    "Mo-99": ["99Mo", "99mo"],
    "Mn-54": ["54Mn"],
    "Ni-59": ["59Ni", "59ni"],
    "In-113m": ["113mIn"],
    "H-3": ["3H", "h3"],
}


@pytest.mark.parametrize(("text", "name"), [(text, name) for name in SPELLINGS for text in SPELLINGS[name]])
def test_spellings(text, name):
    assert canonical_name(text) == name


@pytest.mark.parametrize("text", ["", "tracer", "A", "U", "N0", "N1", "N8", "c1", "B2", "Xx-100", "U-23", "H-300"])
def test_made_up_species_are_no_nuclides(text):
    assert canonical_name(text) is None


def test_elements():
    texts = ["u", "PU", "Cesium", "caesium", "Og", "A", "U-238", "default"]
    assert [canonical_element(text) for text in texts] == ["U", "Pu", "Cs", "Cs", "Og", None, None, None]


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(["N", "m", "n", "o", "I", "16", "99", "1", "-", "²"]), max_size=4).map("".join))
def test_a_canonical_name_is_its_own(text):
    name = canonical_name(text)
    assert name is None or canonical_name(name) == name
