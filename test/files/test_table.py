import numpy as np
import pytest

from bicycle_mpc import InputError
from bicycle_mpc.files import delimited
from bicycle_mpc.files.columns import LENGTH, TIME, Quantity, with_choices
from bicycle_mpc.files.table import read_table

WANTED = {
    "x": Quantity(("x", "east"), LENGTH),
    "y": Quantity(("y",), LENGTH),
    "t": Quantity(("t",), TIME),
}
BY_POSITION = with_choices(WANTED, {"x": "1", "y": "2"}, {})
CLEAN = "x,y\n0,-1.5\n1234.5,2\n"


@pytest.fixture
def read(tmp_path):
    def read_content(content, max_lines=1000):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        found = read_table(path, WANTED, max_lines).columns
        found = found or read_table(path, BY_POSITION, max_lines).columns
        return {name: column.values.tolist() for name, column in found.items()}

    return read_content


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
        ("Nürburgring\n" + CLEAN).encode("cp1252"),
        ("鈴鹿\n" + CLEAN).encode("shift_jis"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", "|", "   ", ", ", ",\t")),
        "x;y\n0;-1,5\n1234,5;2\n",
        "x\ty\n0\t-1,5\n1.234,5\t2\n",
        "x y\n0 -1,5\n1234,5 2\n",
        "sep=;\nx;y\n0;\N{MINUS SIGN}1,5\n1\xa0234,5;2\n",
        '"x","y"\n"0","-1,5"\n"1234,5","2"\n',
        'x,y\n0,-1.5\n"1,234.5",2\n',
        "Y,X\n-1.5,0\n2,1234.5",
        "\n,\nx,y,\n\n0,-1.5,\n,,\n1234.5,2,\n\n",
        "My track,\nExported,2024,5\n\n" + CLEAN,
        "# x and y of the track\n# x_m, y_m\n# by hand\n0,-1.5\n# pit\n1234.5,2\n",
        "####,,\n#X,Y\n0,-1.5\n#7,7\n#why?\n1234.5,2\n",
        "# x y\n0,-1.5\n1234.5,2\n",
        "0,-1.5\n1234.5,2\n",
        "Lap 1\n0;-1,5\n1234,5;2\n",
        "x (mm) y [cm]\n0 -150\n1234500 200\n",
        "x,y\nmm,m\n0,-1.5\n1234500,2\n",
        "x,y\n-,-\n0,-1.5\n1234.5,2\n",
        "| x | y |\n|---|--:|\n| 0 | -1.5 |\n| 1234.5 | 2 |\n",
        "x_m,y_m\nm,m\n0,-1.5\n1234.5,2\n",
        ',note,x,y\n0,"a, b\nc",0,-1.5\n1,5" kerb,1234.5,2\n',
        "x,y\n0,-1.5\nx,y\n1234.5,2\n",
        "name,x,y\na,0,-1.5\nb,1234.5,2\nTotal,1234.5,0.5\n",
    ],
)
def test_the_way_it_was_saved_does_not_matter(read, content):
    assert read(content) == {"x": [0, 1234.5], "y": [-1.5, 2]}


@pytest.mark.parametrize(
    "times",
    [
        ("2024-05-31T23:59:59.75Z", "2024-06-01T02:00:00.25+02:00"),
        ("14:30:59.75", "14:31:00.25"),
        ("0:59.75", "1:00.25"),
    ],
)
def test_times_may_be_clock_readings(read, times):
    assert np.diff(read("t,x,y\n{},0,0\n{},1,1\n".format(*times))["t"]) == [0.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no row of two or more numbers"),
        (b"PK\x03\x04...", "save the sheet as CSV"),
        (bytes(range(256)) * 20, "not a text file"),
        ("x,y\n0,5,1,5\n", "line 2: has 4 cells.*decimal commas"),
        ("x\ty\n1,234\t5\n2,345\t6\n", "decimals or thousands"),
        ("x;y\n1.5;2\n2,5;3\n", "line 3: '2,5' is not a number in a file whose decimal mark"),
        ("x,y\n#DIV/0!,2\n1,2\n", "column 'x': line 2: '#DIV/0!' is not a number"),
        *(
            (f"x;y\n1;2\n{error};2\n3;4\n", "line 3: '#.*' is not a number")
            for error in ("#NV", "#N/D", "#¡DIV/0!", "#ДЕЛ/0!", "#NAME?", "######", '"#REF!"')
        ),
        ("#DIV/0!,2\n1,2\n3,4\n", "line 1: '#DIV/0!' is not a number"),
        ("1.O,2\n1,2\n3,4\n", "line 1: '1.O' is not a number"),
        ("x,y,X\n1,2,3\n", "'x' and 'X' could both be x"),
        ("x (px),y (px)\n1,2\n", "unit must be one of .*not 'px'"),
        ('x,y,note\n1,2,"open\n3,4,b\n', "line 2: a quotation mark is never closed"),
        ("x,y\n" + "1,2\n" * 1010, "limit of 1000 lines"),
        ("x,y\n" + "1," * 60_000, "line 2: is longer than"),
        ("title\n" * 300 + CLEAN, "first 200 lines"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_errors_name_the_file_and_cause(read, content, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read(content)


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(delimited.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 1000 MB"):
        read_table(path, WANTED, 100)


def test_a_decimal_comma_may_first_appear_late(read):
    assert read("x;y\n" + "0;0\n" * 25_000 + "1,5;2\n", max_lines=30_000)["x"][-2:] == [0, 1.5]


def test_missing_files_and_folders_are_named(tmp_path):
    for path, cause in ((tmp_path / "none.csv", "No such file"), (tmp_path, "is a folder")):
        with pytest.raises(InputError, match=f"{path.name}: .*{cause}"):
            read_table(path, WANTED, 100)


@pytest.mark.parametrize("delimiter", [",", ";", " "])
@pytest.mark.parametrize("oddity", ["", "# pit\n", "\n", "x,y\n", "Total,9\n"])
def test_a_long_file_is_read_as_a_short_one_is(read, monkeypatch, delimiter, oddity):
    monkeypatch.setattr(delimited, "_CHUNK_ROWS", 250)
    monkeypatch.setattr(delimited, "_BLOCK_LENGTH", 300)
    rows = [f"{k}.25,{-k}\n" for k in range(500)]
    text = "".join(["x,y\n", *rows[:400], oddity * (delimiter != " "), *rows[400:]])
    text = text.replace(",", delimiter).replace(".", "," if delimiter == ";" else ".")
    assert read(text) == {"x": [k + 0.25 for k in range(500)], "y": [-k for k in range(500)]}
    with pytest.raises(InputError, match="line 399: has 3 cells"):
        read(text.replace("-397\n398", f"-397{delimiter}5\n398").replace(f"{delimiter}-398", ""))
