"""Reading CSV and xlsx tables: encodings, delimiters, headers and numbers."""

import datetime
import re
import zipfile

import openpyxl
import pytest

from ssg_envs import InputError
from ssg_envs.importers.tables import Layout, check_columns, read_table

SITES = Layout("a table of sites", {"name": ("site_name",), "value": ()}, {"note": ()})
CLEAN = "name,value\nZürich,1234.5\nBern,2\n"


def read(path, **options):
    return [(row.text("name"), row.number("value")) for row in read_table(path, SITES, **options)]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        "name;value\nZürich;1.234,5\nBern;2\n",
        'sep=;\n"name";"value"\n"Zürich";"1 234,5"\n"Bern";2\n',
        ' Site Name , VALUE \n Zürich , "1,234.5"\nBern,2',
        "Sites, by value\n\nvalue,other,name,\n1234.5,x,Zürich,\n,,,\n\n2,y,Bern\n",
        'name,value,note\nZürich,1234.5,"two\nlines"\n"Bern" ,2,a\0b\n',
        '"Best" sites\n' + CLEAN,
    ],
)
def test_ordinary_variations_read_alike(write, content):
    assert read(write(content)) == [("Zürich", 1234.5), ("Bern", 2)]


def test_workbook_is_searched_for_the_sheet_with_the_header(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these figures"])
    sheet = book.create_sheet()
    for row in (["Sites"], [], ["Name", "Value", "Note"], [7.0, 1.234, datetime.time(7, 15)]):
        sheet.append(row)
    book.save(tmp_path / "sites.xlsx")
    (row,) = read_table(tmp_path / "sites.xlsx", SITES)
    assert (row.line, row.get("name"), row.number("value"), row.get("note")) == (4, "7", 1.234, "07:15:00")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_accent_far_down_a_file_decides_its_encoding(write, notes, encoding):
    (row,) = read_table(write(("name,value\n" + "\n" * 300_000 + "Zürich,1\n").encode(encoding)), SITES)
    assert row.get("name") == "Zürich"


def test_legacy_code_page_is_named_or_noted(write):
    with pytest.warns(UserWarning, match="is not UTF-8.*--encoding"):
        assert read(write(CLEAN.encode("cp1252")))[0][0] == "Zürich"
    assert read(write("name,value\nКиїв,1\n".encode("cp1251")), encoding="cp1251") == [("Київ", 1)]  # noqa: RUF001
    assert read(write(CLEAN), encoding="cp1251")[0][0] == "Zürich"
    with pytest.raises(InputError, match='no encoding "klingon"'):
        read(write(CLEAN), encoding="klingon")


@pytest.mark.parametrize(
    ("content", "value", "noted"),
    [
        ("name;value\na;1.234\nb;0,5\n", 1234, False),
        ("name;value\na;1.234\nb;0.5\n", 1.234, False),
        ("name,value\na,1.234\n", 1.234, False),
        ('name,value\na,"1,23,456"\n', 123456, False),
        ('name,value\na,"1,234"\n', 1234, True),
        ("name;value\na;1,234\n", 1.234, True),
    ],
)
def test_decimal_mark_is_decided_by_the_column_and_then_the_delimiter(write, notes, content, value, noted):
    assert read(write(content))[0][1] == value
    assert bool(notes()) == noted


@pytest.mark.parametrize(
    ("text", "value"), [("(5.5)", -5.5), ("5.5-", -5.5), ("70%", 0.7), ("\uff0d\uff15\uff0e\uff15", -5.5)]
)
def test_numbers_as_spreadsheets_show_them(write, text, value):
    assert read(write(f"name,value\na,{text}\n")) == [("a", value)]


def test_range_decides_a_decimal_mark(write):
    (row,) = read_table(write("name;value\na;47.378\n"), SITES)
    assert row.number("value", -90, 90) == 47.378


def test_columns_can_be_named(write):
    path = write("Ort,Wert,value\nBern,2,3\n")
    assert read(path, columns={"name": "ort", "value": "Wert"}) == [("Bern", 2)]
    table = read_table(path, SITES, columns={"name": "Ort", "value": "Wrt"})
    with pytest.raises(InputError, match=r'no column "Wrt"\. Did you mean "Wert"'):
        check_columns({"value": "Wrt"}, [table])
    with pytest.raises(InputError, match=r'no role "valu"\. Did you mean "value"'):
        check_columns({"valu": "Wert"}, [table])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (
            "name,worth\na,1\n",
            "line 1: a table of sites needs a column \"value\", but the headers are ['name', ",
        ),
        ("name,value,Value\na,1,2\n", 'line 1: two columns are headed "value"'),
        ("name,Value\n\na,many\n", 'line 3, column "Value": "many" is not a number'),
        ("name,value\na,NaN\n", 'line 2, column "value": "NaN" is not a number'),
        ("name,value\na,1e999\n", 'line 2, column "value": "1e999" must be from'),
        ("name,value\na\n", 'line 2, column "value": is empty'),
        ("name,value\na,1,5\n", "line 2 has 3 cells, but the header has 2"),
        ('name,value\n"a,1\nb,2\n', "line 2: cannot be split into cells"),
        ("name;value\na;1.234\n", 'line 2, column "value": "1.234" may be 1.234 or 1234'),
        ("name\tvalue\tnote\na\t1.234\t0,5\n", 'line 2, column "value": "1.234" may be 1.234 or 1234'),
        pytest.param("name,value\n" + "," * 10**6, "line 2 has over", id="long"),
        (b"\xd0\xcf\x11\xe0", "is an old or locked Excel workbook"),
        (b"PK\x03\x04", "is damaged, cut off or not a zip"),
    ],
)
def test_errors_name_the_file_the_place_and_the_cause(write, content, message):
    with pytest.raises(InputError, match=re.escape(f"table.csv: {message}")):
        read(write(content))


def test_workbook_that_is_a_zip_bomb_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 11_000_000)
    with pytest.raises(InputError, match="expands"):
        read(tmp_path / "big.xlsx")
