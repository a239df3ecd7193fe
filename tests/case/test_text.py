import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from farfield.case.text import parse_number, read_text
from farfield.errors import InputError
from farfield.inputs.reading import decode

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=200)
TEXT = "Débit (µmol/m²)\n20 °C – 3 €\n"
UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(("encoding", "mark"), [(e, m) for e in UNICODE for m in ("", "\ufeff")] + [("cp1252", "")])
def test_every_encoding_gives_the_same_text(tmp_path, encoding, mark, newline):
    (tmp_path / "a").write_bytes((mark + TEXT.replace("\n", newline)).encode(encoding))
    assert read_text(tmp_path / "a", 1000) == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"x" * 101, "limit is 100"), (b"PK\3\4\0\0abcdefghijklmnop", "workbook"), (b"\xff\xfea\0b", "cut off")],
)
def test_what_is_not_text_is_refused(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.csv: .*{message}"):
        read_text(tmp_path / "a.csv", 100)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "a", 100)
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path, 10**6)


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "1.0D-9": 1e-9,
        "−2,5e−3": -2.5e-3,
        "\u00a0+.5 ": 0.5,
        "5.": 5,
        "1\u202f234,5": 1234.5,
        "1'234.5": 1234.5,
        "1,234.5": 1234.5,
        "1.234,5": 1234.5,
        "1,234,567": 1234567,
        "1.234": 1.234,
        "0,234": 0.234,
        "1234,567": 1234.567,
        "1,234E+03": 1234,
        "1.5×10⁻³": 1.5e-3,
        "2 x 10^6": 2e6,
    }.items(),
)
def test_numbers_as_typed(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text", ["", ".", "nan", "inf", "1e999", "1_000", "1 2", "1,2,3", "1.2.3", "5%", "10²", "1½", "1e", "1,", "0x1"]
)
def test_what_is_not_a_number_is_refused(text):
    with pytest.raises(InputError, match="number"):
        parse_number(text)


def test_a_comma_before_three_digits_is_ambiguous():
    with pytest.raises(InputError, match=r"ambiguous.*1234 or 1\.2340"):
        parse_number("1,234")


@SEEDED
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_is_read_back_exactly(value):
    assert parse_number(repr(value)) == parse_number(f"{value:.17E}".replace(".", ",")) == value


@SEEDED
@given(st.text("0123456789.,eD+-− '×^²", max_size=8) | st.text(max_size=5))
def test_any_text_gives_a_finite_number_or_a_refusal(text):
    try:
        assert math.isfinite(parse_number(text))
    except InputError as error:
        assert ";" in str(error)


@SEEDED
@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf"]), st.binary(max_size=20))
def test_any_bytes_give_text_or_a_refusal(mark, data):
    try:
        assert not {"\r", "\0"} & set(decode(mark + data))
    except InputError as error:
        assert "save" in str(error)
