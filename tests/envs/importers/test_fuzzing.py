"""Whatever the damage to a file, an import gives a game or an InputError."""

import contextlib
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssg_envs import InputError
from ssg_envs.importers import import_game

pytestmark = pytest.mark.usefixtures("notes")
quick = settings(max_examples=80)

TABLES = {
    "connections": "from,to,line\n1,2,r\n2,3,r\n",
    "stations": "id,name,lat,lon\n1,Ash,50,8\n2,Birch,51,8\n3,Cedar,52,8\n",
    "ridership": "station,date,time,riders\nAsh,Mon,7,10\nBirch,Mon,07:30,2.5\n",
}
ODD = [
    "",
    "0",
    "-1",
    "1e99",
    "1,234",
    "9" * 30,
    "999:00:00",
    "00010101",
    "99991231",
    "a",
    '"',
    "\n",
    "\0",
    "²",
]
cell_edits = st.lists(st.tuples(st.integers(0, 999), st.sampled_from(ODD) | st.text(max_size=5)), max_size=3)
byte_edits = st.lists(st.tuples(st.integers(0, 9999), st.binary(min_size=1, max_size=3)), max_size=3)


def with_cells(text, edits):
    parts = re.split(r"([,\n])", text)
    for place, cell in edits:
        parts[2 * place % (len(parts) - 1)] = cell
    return "".join(parts).encode()


def with_bytes(content, edits):
    content = bytearray(content)
    for place, new in edits:
        start = place % len(content)
        content[start : start + len(new)] = new
    return bytes(content)


def attempt(*sources):
    with contextlib.suppress(InputError):
        import_game(sources, units=1)


@quick
@given(name=st.sampled_from(list(TABLES)), cells=cell_edits, damage=byte_edits)
def test_tables(write, name, cells, damage):
    tables = TABLES | {name: with_bytes(with_cells(TABLES[name], cells), damage)}
    attempt(*(write(content, f"{name}.csv") for name, content in tables.items()))


@quick
@given(data=st.data(), edits=cell_edits)
def test_feed_tables(feed, data, edits):
    path = feed(
        frequencies="trip_id,start_time,end_time,headway_secs\nt,7:00:00,8:00:00,600\n",
        calendar_dates="service_id,date,exception_type\nweek,20250106,2\n",
        transfers="from_stop_id,to_stop_id,transfer_type\na,c,2\n",
    )
    with zipfile.ZipFile(path) as archive:
        tables = {name.removesuffix(".txt"): archive.read(name).decode() for name in archive.namelist()}
    name = data.draw(st.sampled_from(list(tables)))
    attempt(feed(**tables | {name: with_cells(tables[name], edits)}))


@quick
@given(edits=byte_edits)
def test_zip(feed, write, edits):
    attempt(write(with_bytes(feed().read_bytes(), edits), "damaged.zip"))


@given(edits=byte_edits)
def test_workbook(tmp_path, write, edits):
    book = openpyxl.Workbook()
    for line in TABLES["connections"].splitlines():
        book.active.append(line.split(","))
    book.save(path := tmp_path / "book.xlsx")
    attempt(write(with_bytes(path.read_bytes(), edits), "damaged.xlsx"))
