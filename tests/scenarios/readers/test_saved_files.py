"""However a table is saved or typed, it gives the trips of the clean file."""

import bz2
import gzip
import re
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers.trip_files import recorded, said, saved, true_trips

from hailsim.scenarios import DataError, read_trips
from hailsim.scenarios.readers.files import read_text
from hailsim.scenarios.readers.tables import read_table

from .checks import assert_reads_as

TRIPS = true_trips()
TABLE = recorded(TRIPS).assign(vendor="Café", fare=7.5)
TEXT = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, BODY = TEXT.split("\n", 1)

TYPED = {
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "no final newline": TEXT.strip(),
    "tabs": TEXT.replace(",", "\t"),
    "bars": TEXT.replace(",", "|"),
    "decimal comma": TEXT.replace(",", ";").replace(".", ","),
    "quoted decimal comma": TABLE.to_csv(index=False, decimal=","),
    "sep line": "sep=;\n" + TEXT.replace(",", ";"),
    "spaces after commas": TEXT.replace(",", ", "),
    "all quoted": TABLE.to_csv(index=False, quoting=1),
    "upper case": f"{HEADER.upper()}\n{BODY}",
    "names as words": f"{HEADER.replace('_', ' ').title()}\n{BODY}",
    "title": f"Trips of 20 February 2016\n\nExported:,2016-03-01\n{TEXT}",
    "group names": f"When,,Where,,,,,\n{TEXT}",
    "empty rows": TEXT.replace("\n", "\n\n,,,,,,,\n  \n", 3),
    "trailing separator": TEXT.replace("\n", ",\n"),
    "more fields than names": f"{HEADER}\n" + BODY.replace("\n", ",,\n"),
    "row names of R": f"{HEADER}\n"
    + "".join(f"{n},{x}\n" for n, x in enumerate(BODY.splitlines())),
    "code fence": f"```csv\n{TEXT}```\n",
    "line break in a field": TEXT.replace("Café", '"Ca\nfé"', 2),
    "typographic minus": TEXT.replace(",-", ",−"),
    "brackets": re.sub(r"-(7\d\.\d+)", r"(\1)", TEXT),
    "west": re.sub(r"-(7\d\.\d+)", r"\1° W", TEXT),
    "reversed columns": TABLE.iloc[::-1, ::-1].to_csv(index=False),
}


@pytest.mark.parametrize("form", TYPED)
def test_typed_forms(tmp_path, form):
    (tmp_path / "trips.csv").write_bytes(TYPED[form].encode())
    assert assert_reads_as(tmp_path / "trips.csv", TRIPS).rows == len(TRIPS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "trips.csv").write_bytes(TEXT.encode(encoding))
    assert_reads_as(tmp_path / "trips.csv", TRIPS)
    assert read_text(tmp_path / "trips.csv") == TEXT


def test_chinese_names_in_their_code_page(tmp_path):
    names = ["上车时间", "下车时间", "上车纬度", "上车经度", "下车纬度", "下车经度"]
    assert_reads_as(saved(tmp_path / "a.csv", recorded(TRIPS, names), encoding="gbk"), TRIPS)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.000",
        "%Y/%m/%d %H:%M:%S",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%y %H:%M:%S",
        "%d %b %Y %H:%M:%S",
        "%A, %B %d, %Y %H:%M:%S",
        "%Y%m%d%H%M%S",
        "%Y-%m-%d %H:%M:%S-05:00",
    ],
)
def test_date_spellings(tmp_path, spelling):
    assert_reads_as(saved(tmp_path / "trips.csv", TABLE, date_format=spelling), TRIPS)


def test_spreadsheet_serial_dates(tmp_path):
    days = (TABLE.iloc[:, :2] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    assert_reads_as(saved(tmp_path / "trips.csv", TABLE.assign(**days.round(8))), TRIPS)


def test_containers(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(TEXT.encode()))
    (tmp_path / "misnamed.txt").write_bytes(bz2.compress(TEXT.encode()))
    TABLE.to_parquet(tmp_path / "a.parquet")
    TABLE.to_excel(tmp_path / "a.xlsx", index=False, startrow=2, startcol=1)
    TABLE.to_json(tmp_path / "a.json", orient="records", date_format="iso")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("data/trips.csv", TEXT)
        archive.writestr("README.txt", "Trips")
        archive.writestr("__MACOSX/._trips.csv", "x")
    for path in tmp_path.iterdir():
        assert_reads_as(path, TRIPS)


def test_folders_patterns_and_mixed_layouts(tmp_path):
    saved(tmp_path / "b.csv", TABLE[:15])
    TRIPS[15:].to_parquet(tmp_path / "a.parquet")
    saved(tmp_path / "c.csv", TABLE[:0])
    assert_reads_as(str(tmp_path / "*.*"), TRIPS)
    assert said(assert_reads_as([tmp_path, tmp_path / "b.csv"], TRIPS), "named twice")
    (tmp_path / "lookup.csv").write_text("LocationID,Borough\n1,EWR\n2,Queens\n")
    assert said(assert_reads_as(tmp_path, TRIPS), "lookup.csv is skipped")


def test_rows_that_are_no_trips_are_counted(tmp_path):
    first = BODY.split("\n")[0]
    (tmp_path / "a.csv").write_text(f"{TEXT}{first},shifted\nTotal,,,,,,,300\n", "utf-8")
    data = assert_reads_as(tmp_path / "a.csv", TRIPS)
    assert data.dropped == {"missing or unreadable time": 1, "more fields than the header": 1}
    assert data.rows == len(TRIPS) + 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (f"{HEADER}\n".encode(), "has no rows"),
        (gzip.compress(TEXT.encode())[:-300], "damaged or cut short"),
        (b"PAR1 and no more", "damaged or cut short"),
        (b"<!DOCTYPE html><html>", "web page"),
        (bytes(range(256)) * 9, "not text"),
        (b"Dear reader,\nthere are no trips here.\n", "no column|no rows"),
    ],
    ids=range(7),
)
def test_unusable_files(tmp_path, content, message):
    (tmp_path / "trips.csv").write_bytes(content)
    with pytest.raises(DataError, match=message):
        read_trips(tmp_path / "trips.csv")


def test_a_missing_file_gets_a_suggestion(tmp_path):
    saved(tmp_path / "trips.csv", TABLE)
    with pytest.raises(DataError, match=r"Did you mean 'trips\.csv'"):
        read_trips(tmp_path / "trip.csv")


def test_small_tables_are_typed(tmp_path):
    (tmp_path / "a.csv").write_text("Shifts\n\nname;size\n early ;1.234,5\nlate;2\n", "utf-16")
    expected = {"name": ["early", "late"], "size": [1234.5, 2]}
    assert read_table(tmp_path / "a.csv").to_dict("list") == expected


def test_json_objects(tmp_path):
    records = TABLE.to_json(orient="records", date_format="iso", indent=1)
    for text in (TABLE.to_json(date_format="iso"), f'{{"city": "NYC", "trips": {records}}}'):
        (tmp_path / "a.json").write_text(text, "utf-8")
        assert_reads_as(tmp_path / "a.json", TRIPS)
    TABLE.to_json(tmp_path / "a.jsonl", orient="records", date_format="iso", lines=True)
    assert_reads_as(tmp_path / "a.jsonl", TRIPS)


def test_parquet_structs(tmp_path):
    ends = {
        end: TABLE.filter(like=f"{end}_l").set_axis(["lat", "lon"], axis=1).to_dict("records")
        for end in ("pickup", "dropoff")
    }
    TABLE.iloc[:, :2].assign(**ends).to_parquet(tmp_path / "a.parquet")
    assert_reads_as(tmp_path / "a.parquet", TRIPS)


@pytest.mark.parametrize("separator", ["\t", ";"])
def test_commas_in_unquoted_tracks(tmp_path, separator):
    tracks = [
        str(
            [[row.origin_lon, row.origin_lat]] * (n + 5)
            + [[row.destination_lon, row.destination_lat]]
        )
        for n, row in enumerate(TRIPS.itertuples())
    ]
    table = TABLE.iloc[:, :2].assign(polyline=tracks)
    assert_reads_as(saved(tmp_path / "a.csv", table, sep=separator), TRIPS)


def test_parquet_structs_within_structs(tmp_path):
    ends = {
        end: [
            {"location": {"lat": lat, "lon": lon}}
            for lat, lon in TABLE[[f"{end}_latitude", f"{end}_longitude"]].to_numpy()
        ]
        for end in ("pickup", "dropoff")
    }
    TABLE.iloc[:, :2].assign(**ends).to_parquet(tmp_path / "trips.parquet")
    assert_reads_as(tmp_path / "trips.parquet", TRIPS)


def test_time_zones_as_parquet_writers_spell_them(tmp_path):
    def in_zone(zone):
        times = pa.array(TRIPS["requested_at"]).cast(pa.timestamp("us", zone))
        table = pa.table({name: TRIPS[name] for name in TRIPS} | {"requested_at": times})
        pq.write_table(table, tmp_path / "trips.parquet")
        return tmp_path / "trips.parquet"

    for zone in ("UTC", "utc", "Z", "+00:00"):
        assert_reads_as(in_zone(zone), TRIPS)
    with pytest.raises(DataError, match="'Eastern Standard Time', which is not known"):
        read_trips(in_zone("Eastern Standard Time"))


def test_a_workbook_with_a_style_that_openpyxl_refuses(tmp_path):
    TABLE.to_excel(tmp_path / "sound.xlsx", index=False)
    odd = tmp_path / "odd.xlsx"
    with zipfile.ZipFile(tmp_path / "sound.xlsx") as sound, zipfile.ZipFile(odd, "w") as archive:
        for name in sound.namelist():
            archive.writestr(name, sound.read(name).replace(b"</fills>", b"<fill/></fills>"))
    with pytest.raises(DataError, match="Save it again"):
        read_trips(odd)


def test_a_parquet_column_that_stands_twice_is_named(tmp_path):
    pq.write_table(pa.table([[1], [2]], names=["lat", "lat"]), tmp_path / "twice.parquet")
    with pytest.raises(DataError, match="two columns called 'lat'"):
        read_trips(tmp_path / "twice.parquet")
