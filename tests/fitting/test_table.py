import pytest

from parglob import InputError
from parglob.problem.table import read_table

PLAIN = "t,y\n0.5,1234.5\n2,-0.003\n"


@pytest.fixture
def read(tmp_path):
    def read(content, names=("t", "y"), **keywords):
        path = tmp_path / "points.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, names, **keywords)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.replace(",", each) for each in (";", "\t", "   ", " , ", "|", "\t\t")),
        *(("Größe\n" + PLAIN).encode(each) for each in ("utf-8-sig", "utf-16", "cp1252")),
        PLAIN.replace("\n", ",\r\n"),
        "t;y\n0,5;1234,5\n2;-0,003",
        "t;y\n0,5;1.234,5\n2;-3,0E-3",
        "t y\n0,5 1234,5\n2 -0,003",
        't,y\n"0,5","1 234,5"\n2,"-0,003"',
        't,y\n0.5,"1,234.5"\n2,\N{MINUS SIGN}3.0D-03',
        'Plot of y against t\nsaid "Ann\nrun,7\n\n' + PLAIN,
        "sep=;\nt;y\n\n0.5;1234.5\n;\n  \n2;-0.003\n",
        "# y = a * t\n# t y\n0.5 1234.5 # first\n2 -0.003\n",
        "# t y\n0.5,1234.5\n2,-0.003\n",
        " T (s) , Y [mV] \n0.5,1234.5\n2,-0.003\n",
        "t (s) y [m / s]\n0.5 1234.5\n2 -0.003\n",
        't / s,"y\n(mV)"\n0.5,1234.5\n2,-0.003\n',
        "t,y\n1/s,mV\n---,---\n0.5,1234.5\nt,y\n2,-0.003\nEnd of data\n",
        'name,y,T,t\n"a, b\nc",1234.5,300,0.5\nd,-0.003,,2\nTotal,1234.497,300,2.5\n',
        "air speed  t  y\n9  0.5  1234.5\n9  2  -0.003\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    table = read(content)

    assert {name: values.tolist() for name, values in table.columns.items()} == {
        "t": [0.5, 2],
        "y": [1234.5, -0.003],
    }
    assert not len(table.incomplete)


def test_rows_left_out_are_counted_and_reported(read, caplog):
    table = read("t,y,note\n1,2,\n2,,x\n#3,9\nNA,4\n#N/A,#N/A\n5\n6,7,y\n")

    assert table.lines.tolist() == [2, 8]
    assert table.incomplete.tolist() == [3, 5, 6, 7]
    assert table.skipped.tolist() == [4]
    assert "left out 4 rows with a missing cell (line 3, 5, 6, 7), and used 2" in caplog.text


def test_two_files_joined_lose_no_row(read):
    assert read("t,y\n1,2\nt,y\n" + "3,4\n" * 50).columns["t"].tolist() == [1] + [3] * 50


def test_a_short_row_between_spaces_is_not_shifted(read):
    assert read("t y z\n1 2 3\n4   6\n7 8 9\n").incomplete.tolist() == [3]


@pytest.mark.parametrize(
    ("content", "decimal", "y"),
    [
        ("t\ty\n1\t1,234\n", ",", 1.234),
        ("t\ty\n1\t1,234\n", ".", 1234),
        ("t\ty\n1.5\t1,234\n", None, 1234),
        ("t\ty\n1,5\t1,234\n", None, 1.234),
        ("t;y\n1;1,234\n", None, 1.234),
        ("t,y\n1,1.234\n", None, 1.234),
    ],
)
def test_a_cell_with_two_readings_follows_the_rest(read, content, decimal, y):
    assert read(content, decimal=decimal).columns["y"].tolist() == [y]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t\ty\n1\t2\n2\t1,234\n", r"line 3, column 2 \('y'\): '1,234' may have a decimal mark"),
        ("t;y\n1;1,5\n2;2.5\n", r"line 3, column 2 \('y'\): '2.5' does not have the decimal mark"),
        ("t,y\n1,2\n2,5 mV\n", r"line 3, column 2 \('y'\): '5 mV' is not a finite number"),
        ("t,y\n1,2\ny,t\n3,4\n5,6\n", "line 3, column 1: Text in every column"),
        ("t,y\n1,2\n2,<0.1\n", "line 3, column 2"),
        ("t,y\n1,2\n2,1_0\n", "line 3, column 2"),
        ("t,y\n1,2\n2,1e999\n", "line 3, column 2.*too large"),
        ("t,y\n1,2\n0,5,1,5\n", "line 3, column 3: The row has 4 cells.*semicolons"),
        ('t,y\n1,2\n2,"3\n4,5\n6,7\n', "line 3: A quotation mark"),
        ("t,y (V),y (A)\n1,2,3\n", "Columns 2 and 3 are both called 'y'"),
        ("t,yy\n1,2\n", "no column 'y' among 't', 'yy'.*Did you mean 'yy'"),
        ("time;volts\n1;2\n", "no column 't' among 'time', 'volts'"),
        ("1,2\n3,4e5\n", "has no header"),
        ("", "has no header"),
        ("t,y\n", "no row with a number"),
    ],
)
def test_a_doubt_stops_the_reading_and_names_its_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
