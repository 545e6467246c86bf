"""Trips and zones by URL, from a server that each test starts on this machine."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from helpers.experiments import save_trips, small_compare

from hailsim.runs import compare
from hailsim.scenarios import DataError, read_trips
from hailsim.scenarios.readers.downloads import local_path

ZONED = b"pickup_time,PULocationID,DOLocationID\n2024-03-05 09:00,1,2\n2024-03-05 09:05,2,1\n"
ZONES = b"LocationID,lat,lon\n1,35.0,-40.0\n2,35.02,-40.01\n"


class Files(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path in self.server.replies:
            self.reply(*self.server.replies[self.path])
            return
        body = self.server.files.get(self.path)
        tag = f'"{hash(body)}"'
        status = 404 if body is None else 304 if self.headers["If-None-Match"] == tag else 200
        self.server.answers.append(status)
        self.send_response(status)
        self.send_header("ETag", tag)
        self.send_header("Content-Length", str(len(body)) if status == 200 else "0")
        self.end_headers()
        if status == 200:
            self.wfile.write(body[: self.server.cut_at])

    def reply(self, status, headers, body=b""):
        """A set answer, or 304 as from a server whose files are all older than the date asked."""
        if status == 200 and self.headers["If-Modified-Since"]:
            status, body = 304, b""
        self.server.answers.append(status)
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("HAILSIM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Files) as server:
        server.files = {"/trips.csv": save_trips(tmp_path).read_bytes()}
        server.answers, server.replies, server.cut_at = [], {}, None
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_file_is_fetched_once_and_again_when_it_changes(server, tmp_path, capsys):
    url, own = f"{server.url}/trips.csv", read_trips(tmp_path / "trips.csv")
    assert read_trips(url).between().equals(own.between())
    assert "Downloading trips.csv" in capsys.readouterr().err
    assert read_trips(url).trips == own.trips
    server.files["/trips.csv"] = b"".join(server.files["/trips.csv"].splitlines(True)[:101])
    assert read_trips(url).rows == 100
    assert server.answers == [200, 304, 200]


def test_a_broken_download_leaves_nothing_and_costs_no_earlier_copy(server, tmp_path, capsys):
    url, server.cut_at = f"{server.url}/trips.csv", 5000
    with pytest.raises(DataError, match="broke off after 5,000 of"):
        read_trips(url)
    assert not [f for f in (tmp_path / "cache").rglob("*") if f.is_file() and f.stat().st_size]
    server.cut_at = None
    rows = read_trips(url).rows
    server.files["/trips.csv"] += b"\n"
    server.cut_at = 5000
    assert read_trips(url).rows == rows
    assert "the earlier copy is used" in capsys.readouterr().err


def test_a_copy_that_was_cut_short_is_fetched_again(server):
    first = read_trips(f"{server.url}/trips.csv")
    first.files[0].write_bytes(first.files[0].read_bytes()[:5000])
    assert read_trips(f"{server.url}/trips.csv").rows == first.rows


@pytest.mark.parametrize(("name", "cause"), [("gone.csv", "404"), ("page.csv", "a web page")])
def test_a_wrong_address_is_explained(server, name, cause):
    server.files["/page.csv"] = b"<!DOCTYPE html><html>Sign in</html>"
    with pytest.raises(DataError, match=cause):
        read_trips(f"{server.url}/{name}")


def test_only_the_web_is_an_address():
    with pytest.raises(DataError, match="no http or https address"):
        read_trips("s3://bucket/trips.csv")


def test_zones_come_by_url_too(server):
    server.files |= {"/zoned.csv": ZONED, "/zones.csv?v=1": ZONES}
    data = read_trips(f"{server.url}/zoned.csv", zones=f"{server.url}/zones.csv?v=1")
    assert data.between()["origin_lat"].round(2).tolist() == pytest.approx([35.0, 35.02], abs=0.011)


def test_saved_settings_keep_the_url_and_repeat_the_experiment(server, tmp_path):
    first = small_compare(url := f"{server.url}/trips.csv", tmp_path / "one", seeds=1)
    saved = tmp_path / "one/experiment.toml"
    assert url in saved.read_text()
    again = compare(config=saved, out=tmp_path / "two", dashboards=False)
    assert again.summary["run"].tolist() == first.summary["run"].tolist()


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((202, {}, b'{"status": "pending"}'), "still preparing"),
        ((206, {"Content-Range": "bytes 0-4/900"}, b"a,b\n1"), "only a part"),
        ((206, {"Content-Range": "bytes 895-899/900"}, b"a,b\n1"), "only a part"),
        ((206, {}, b"a,b\n1"), "only a part"),
        ((200, {"Content-Range": "bytes 0-4/900"}, b"a,b\n1"), "only a part"),
        ((201, {}, b"job 7"), "did not send it"),
    ],
)
def test_an_answer_that_is_not_the_file_is_never_kept(server, capsys, reply, cause):
    url, whole = f"{server.url}/trips.csv", server.files["/trips.csv"]
    server.replies = {"/trips.csv": reply}
    with pytest.raises(DataError, match=cause):
        local_path(url)
    for replies in ({}, {"/trips.csv": reply}, {}):
        server.replies = replies
        assert local_path(url).read_bytes() == whole
    assert "the earlier copy is used" in capsys.readouterr().err
    assert server.answers[-1] == 304


def test_a_range_that_covers_the_file_is_the_file(server):
    server.replies["/a.csv"] = 206, {"Content-Range": "bytes 0-4/5"}, b"a,b\n1"
    assert local_path(f"{server.url}/a.csv").read_bytes() == b"a,b\n1"


@pytest.mark.parametrize("headers", [{"Last-Modified": "Tue, 14 Nov 2023 22:13:20 GMT"}, {}])
def test_a_link_that_is_pointed_elsewhere_gives_the_other_file(server, capsys, headers):
    server.replies = {"/may.csv": (200, headers, b"may"), "/june.csv": (200, headers, b"jun")}
    for month in ("june", "june", "may"):
        server.replies["/latest.csv"] = 302, {"Location": f"/{month}.csv"}
        copy = local_path(f"{server.url}/latest.csv")
        assert (copy.name, copy.read_text()) == (f"{month}.csv", month[:3])
    assert capsys.readouterr().err.count("Downloading june.csv") == 1
    assert not copy.with_name("june.csv").exists()


@pytest.mark.parametrize(
    ("link", "target", "headers", "name"),
    [
        ("/dataset/17", "/files/zones.geojson?key=1", {}, "zones.geojson"),
        ("/trips.csv.gz", "/blobs/9f3c", {}, "trips.csv.gz"),
        ("/trips.csv.gz", "/get.php?id=4", {}, "trips.csv.gz"),
        ("/a.csv", "/b.csv", {"Content-Disposition": 'attachment; filename="c.csv"'}, "c.csv"),
    ],
)
def test_a_redirect_keeps_the_files_name(server, link, target, headers, name):
    server.replies = {link: (307, {"Location": target}), target: (200, headers, b"1")}
    assert local_path(server.url + link).name == name


def test_a_newly_signed_link_is_downloaded_only_if_the_file_has_changed(server, capsys):
    for signature, body in enumerate([b"old", b"old", b"new"]):
        target = f"/store/a.csv?signature={signature}"
        server.replies["/a.csv"] = 302, {"Location": target}
        server.replies[target] = 200, {"ETag": f'"{body.decode()}"'}, body
        assert local_path(f"{server.url}/a.csv").read_bytes() == body
    assert capsys.readouterr().err.count("Downloading a.csv") == 2


def test_a_copy_of_unknown_origin_is_fetched_again(server):
    copy = local_path(url := f"{server.url}/trips.csv")
    copy.write_text("busy")
    record = {"url": url, "file": copy.name, "bytes": 4, "ETag": None, "Last-Modified": None}
    copy.with_name(".about.json").write_text(json.dumps(record))
    assert local_path(url).read_bytes() == server.files["/trips.csv"]
