import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from farfield.case.data.tables import read_table
from farfield.errors import InputError

SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=300,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@pytest.fixture
def table(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "a.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "time,débit\n0,1.5\n2500,3\n",
        "Relâchement du colis;\r\n;\r\nTime;Débit\r\n0;1,5\r\n2500;3,000\r\n;\r\n",
        "Table 3, 2024\n\ntime;débit\n0;1,5\n2 500;3",
        "Version,2\ntime,débit\n0,1.5\n2500,3",
        "2024\ntime,débit\n0,1.5\n2500,3",
        "sep=|\ntime|débit\n0|1,5\n2500|3",
        "TIME\tDEBIT\n0\t1,5\n\n2500\t3\n\nSource: our own runs",
        "time,\tdébit\n0,\t1.5\n2500,\t3",
        '"time", "débit\n(mol/a)"\n"0", "1,5"\n"2500","3"',
        ",,,\n,time,,débit,\n,0,,1.5,\n# half way\n,2500,,3D0,\n",
        "# made by a script\n# time débit\n0.0e0 1.5e0\n2.5e3 3.0e0\n",
        "Release of package 3\n  time (a)   débit (mol/a)\n  0  1.5\n  2500  3\n",
        "time;débit\na;mol/a\n0;1,5\n2.500,0;3\n",
        "time,débit,remark\n0,1.5,first; see 3\n2500,3\n",
    ],
)
def test_a_series_in_every_form(table, text):
    read = table(text, "cp1252")
    assert read.numbers(read.index("Time")).tolist() == [0, 2500]
    assert read.numbers(read.index(" débit")).tolist() == [1.5, 3]
    assert (read.index("time"), read.has_header) == (0, True)


@pytest.mark.parametrize("title", ["", "Release\n"])
def test_without_a_header_the_first_row_is_data(table, title):
    read = table(title + "0;1,5\n10;2\n")
    assert (read.names, read.has_header, read.numbers(read.index("2")).tolist()) == (["1", "2"], False, [1.5, 2])


@pytest.mark.parametrize(
    "top", ["", "Inventory\n", "Nuclide,Amount\n", "Inventory, final\nNuclide,Amount\n", "Nuclide,Amount\n,mol\n"]
)
def test_an_inventory_keeps_every_row(table, top):
    read = table(top + "129I,1.5\nCs-135,2\n")
    assert (read.texts(0), read.numbers(1).tolist()) == (["129I", "Cs-135"], [1.5, 2])


def test_amounts_with_their_units_stay_text(table):
    assert table("Nuclide,Amount\nI-129,5 mol\nCs-135,2 kg\n").texts(1) == ["5 mol", "2 kg"]


@pytest.mark.parametrize(
    "top", ["t (a);Q [W/(m K)];n\n", "t;Q;n\na;W/(m K);\n", "t;Q;n\n(a);[W/(m K)];\n", "t （a）;Q (W/(m K));n\n"]
)
def test_units(table, top):
    read = table(top + "0;1;2\n")
    assert [read.unit(read.index(name)) for name in "tqn"] == ["a", "W/(m K)", None]


def test_names(table):
    read = table("time,129I (mol/a),Co,CO,top level\n0,1,2,3,4\n")
    assert [read.index(name) for name in ("I-129", "Co", "CO", "Top_Level")] == [1, 2, 3, 4]
    with pytest.raises(InputError, match="could be the columns 'Co' and 'CO'"):
        read.index("co")
    with pytest.raises(InputError, match=r"no column 'rate'.*'time', '129I"):
        read.index("rate")


@pytest.mark.parametrize(("name", "page"), [("Расход", "cp1251"), ("Přítok", "cp1250"), ("流量", "cp932")])
def test_a_name_is_found_in_other_code_pages(table, name, page):
    assert table(f"t;{name}\n0;1\n", page).index(name) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,q\n0,\n1,2\n2,3", "line 2.*empty"),
        ("t,q\n,1\n1,2\n2,3", "line 2.*empty"),
        ("t,q\nO,1\n1,2\n2,3", "line 2.*'O'"),
        ("O,1\n1,2\n2,3", "line 1.*'O'"),
        ("t,q\n0 a,1 mol\n1,2\n2,3", "line 2.*'0 a'"),
        ("t,q\n#N/A,1\n1,2\n2,3", "line 2.*#N/A"),
        ("t,q\nnan,nan\n1,2\n2,3", "line 2.*nan"),
        ("t,q\n0,1\nt,q\n2,3", "line 3"),
        ("t,q\n0,1,5\n1,2,5", "line 2 has 3 cells.*semicolons"),
        ("0,1,5\n1,2", "line 2 has 2 cells"),
        ("t;q\n0;1\n1.000;2.5", "line 3.*ambiguous"),
        ("t;q\n0;1,5\n1.000;2", "line 3.*ambiguous"),
        ('t,q\n0,1\n"1,000",2.5', "line 3.*ambiguous"),
        ('t,q,note\n0,1,"open\n1,2,x\n2,3,shut"', "line 2.*quotation mark"),
        (",t,q\n0,10,1\n1,20,2", "only counts the rows"),
        ("t,q\n", "no row with a number"),
        ("1\n2\n", "column 2 is needed"),
    ],
)
def test_a_doubtful_series_is_refused(table, text, message):
    with pytest.raises(InputError, match=rf"^a\.csv: .*{message}"):
        read = table(text)
        read.numbers(0), read.numbers(1)


@pytest.mark.parametrize("header", ["", "Nuclide,Amount\n", "What,How much\n"])
@pytest.mark.parametrize("first", ["I-129,", "I-129,lots", "I-129,5 mol", "A,n/a", "A,<1", "A,"])
def test_a_damaged_first_row_of_an_inventory_is_no_header(table, header, first):
    with pytest.raises(InputError, match=f"line {2 if header else 1}"):
        table(f"{header}{first}\nB,1\nC,2\n").numbers(1)


def test_two_possible_headers_are_refused(table):
    with pytest.raises(InputError, match=r"line 2.*could be the header"):
        table("Nuclide,Amount\nA,lots\nB,1\n")


@SEEDED
@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=1, max_size=4),
    st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,"]),
    st.sampled_from(["", "t{0}q\n", "Run 3, second try\n\nt{0}q\n"]),
    st.sampled_from(["r", ".3f", ".0f", ".3e"]),
)
def test_a_saved_table_is_read_exactly_or_refused(table, rows, marks, top, style):
    cells = [[repr(value) if style == "r" else format(value, style) for value in row] for row in rows]
    text = top.format(marks[0]) + "\n".join(marks[0].join(row).replace(".", marks[1]) for row in cells)
    try:
        read = table(text)
        values = np.column_stack([read.numbers(0), read.numbers(1)])
    except InputError as error:
        assert "ambiguous" in str(error)
    else:
        assert values.tolist() == [[float(cell) for cell in row] for row in cells]


@SEEDED
@given(st.lists(st.sampled_from([*'\n\n,;\t "#(-', "1", "2,5", "1.000", "a", "I-129", "sep=", "é"]), max_size=25))
def test_any_text_gives_a_table_or_a_refusal(table, words):
    try:
        read = table("".join(words))
        for name in read.names:
            assert np.isfinite(read.numbers(read.index(name))).all()
    except InputError as error:
        assert str(error).startswith("a.csv: ")
