"""Downloads, against a loopback server that is laid out like the publishers'."""

import hashlib
import io
import subprocess
import sys
import threading
import time
import zipfile
from collections import Counter
from dataclasses import replace
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from ecgbench.data import download
from ecgbench.data.catalogue import CATALOGUE, is_present, location, set_files
from ecgbench.errors import InputError

CUDB = "/files/cudb/1.0.0/"
CONTENTS = {"cu17.hea": b"a header\r\n", "cu17.dat": bytes(range(256)) * 400}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked[self.path] += 1
        body, faults = self.server.files.get(self.path), self.server.faults.get(self.path)
        fault = faults.pop() if faults else None
        if fault == "stall":
            self.server.closing.wait(5)
        elif isinstance(fault, tuple):  # a status, and its Retry-After
            self.send_response(fault[0])
            if fault[1]:
                self.send_header("Retry-After", fault[1])
            self.end_headers()
        elif body is None or fault == "busy":
            self.send_error(503 if fault else 404)
        else:
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            half, page = body[: len(body) // 2], b"<html>".ljust(len(body))
            self.wfile.write(
                {"cut": half, "hang": half, "corrupt": body[::-1], "page": page}.get(fault, body)
            )
            if fault == "hang":
                self.server.closing.wait(30)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as made:
        made.files, made.faults, made.asked, made.closing = {}, {}, Counter(), threading.Event()
        publish(made, CUDB, CONTENTS)
        monkeypatch.setenv("ECGBENCH_MIRROR", f"http://127.0.0.1:{made.server_port}")
        monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path / "data"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "_PAUSE_S", 0)
        threading.Thread(target=made.serve_forever, args=(0.01,)).start()
        yield made
        made.closing.set()
        made.shutdown()


def publish(server, folder, files):
    hashes = "".join(f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in files.items())
    server.files |= {
        folder + name: body for name, body in {**files, "SHA256SUMS.txt": hashes.encode()}.items()
    }


def on_disk(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def zipped(files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as contents:
        for name, body in files.items():
            contents.writestr(name, body)
    return archive.getvalue()


def pin(monkeypatch, name, contents):
    """Make the catalogue expect these files; gives the publisher's folder."""
    digest = hashlib.sha256(contents).hexdigest()
    monkeypatch.setitem(CATALOGUE, name, replace(CATALOGUE[name], digest=digest))
    return "/" + CATALOGUE[name].addresses[-1].split("/", 3)[3] + "/"


@pytest.mark.parametrize("fault", [None, "cut", "corrupt", "busy", "stall"])
def test_a_passing_fault_is_retried(fault, server, cli, monkeypatch):
    monkeypatch.setattr(download, "_TIMEOUT_S", 1)
    server.faults[CUDB + "cu17.dat"] = [fault]
    assert cli("data", "fetch", "cudb")[0] == 0
    assert on_disk(location("cudb")) == CONTENTS
    assert "cudb (present)" in cli("data", "list")[1]


@pytest.mark.parametrize(
    ("fault", "cause"), [("cut", "was cut"), ("corrupt", "checksum"), (None, "HTTP 404")]
)
def test_a_lasting_fault_is_named_and_leaves_no_partial_file(fault, cause, server, cli, tmp_path):
    server.faults[CUDB + "cu17.dat"] = [fault] * 9
    if not fault:
        del server.files[CUDB + "cu17.dat"]
    code, _, err = cli("data", "fetch", "cudb")
    assert code == 2 and "cu17.dat" in err and cause in err
    assert list(on_disk(tmp_path)) == ["data/cudb/cu17.hea"] and not is_present("cudb")
    assert server.asked[CUDB + "cu17.dat"] == (3 if fault else 1)


def test_files_in_place_are_neither_fetched_nor_checked(server):
    location("cudb").mkdir(parents=True)
    (location("cudb") / "cu17.dat").write_bytes(b"shortened")
    assert on_disk(download.fetch_set("cudb")) == CONTENTS | {"cu17.dat": b"shortened"}


def test_an_archive_gives_only_the_sets_files_inside_their_folder(server, monkeypatch, tmp_path):
    files = dict.fromkeys(CATALOGUE["motionsense"].files, b"1,2\r\n")
    strays = {"__MACOSX/._x": b"", "../stray": b"", f"../{next(iter(files))}": b"stray"}
    folder = pin(monkeypatch, "motionsense", b"1,2" * len(files))
    server.files[folder + "A_DeviceMotion_data.zip"] = zipped(files | strays)
    download.fetch_set("motionsense")
    assert on_disk(tmp_path) == {f"data/motionsense/{name}": body for name, body in files.items()}


@pytest.mark.parametrize(
    ("kind", "cause"), [("changed", "checksum"), ("short", "lacks"), ("broken", "corrupt")]
)
def test_a_bad_archive_leaves_nothing(kind, cause, server, tmp_path, monkeypatch):
    names = CATALOGUE["motionsense"].files
    archive = zipped(dict.fromkeys(names[kind == "short" :], b"other"))
    folder = pin(monkeypatch, "motionsense", b"expected")
    server.files[folder + "A_DeviceMotion_data.zip"] = archive[:500] if kind == "broken" else archive
    with pytest.raises(InputError, match=cause):
        download.fetch_set("motionsense")
    assert on_disk(tmp_path) == {}


def test_the_labels_choose_the_cinc2017_subset(server, monkeypatch):
    labels = {"A00001": "N", "A00002": "~", "A00008": "A", "A06008": "~"}
    folder = pin(monkeypatch, "cinc2017", b"A00002A00008")
    records = {f"training2017/{name}.{end}": name.encode() for name in labels for end in ("hea", "mat")}
    listing = "".join(f"{name},{label}\n" for name, label in labels.items()).encode()
    publish(server, folder, {"REFERENCE-v3.csv": listing, "training2017.zip": zipped(records)})
    fetched = download.fetch_set("cinc2017")
    assert sorted(path.stem for path in fetched.rglob("*.mat")) == ["A00002", "A00008"]


def test_a_web_page_in_place_of_the_labels_is_refused(server, monkeypatch, tmp_path):
    folder = pin(monkeypatch, "cinc2017", b"A00002")
    publish(server, folder, {"REFERENCE-v3.csv": b"<p>Sign in</p>", "training2017.zip": zipped({})})
    with pytest.raises(InputError, match="checksum"):
        download.fetch_set("cinc2017")
    assert on_disk(tmp_path) == {}


def test_a_mirror_needs_its_scheme(server, cli, monkeypatch):
    monkeypatch.setenv("ECGBENCH_MIRROR", f"127.0.0.1:{server.server_port}")
    assert "starts with http" in cli("data", "fetch", "cudb")[2] and not server.asked


@pytest.fixture
def ctu(server, monkeypatch):
    """The server's path of each file of a ctu that has four."""
    names = CATALOGUE["ctu"].files[:4]
    monkeypatch.setitem(CATALOGUE, "ctu", replace(CATALOGUE["ctu"], files=names))
    folder = pin(monkeypatch, "ctu", b"1;22222" * 4)
    server.files |= {folder + name: b"1;22222\n" for name in names}
    return [folder + name for name in names]


@pytest.mark.parametrize("fault", [None, "page", (429, None), (503, "soon")])
def test_ctu_comes_file_by_file(fault, server, ctu):
    server.faults[ctu[2]] = [fault]
    assert sorted(on_disk(download.fetch_set("ctu"))) == sorted(CATALOGUE["ctu"].files)


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured_and_uses_up_no_attempt(as_date, server, ctu, cli, monkeypatch):
    slept = []
    monkeypatch.setattr(time, "sleep", slept.append)
    server.faults[ctu[2]] = [(429, formatdate(time.time() + 100, usegmt=True) if as_date else "100")] * 4
    code, _, err = cli("data", "fetch", "ctu")
    assert code == 0 and "limits its rate; waiting" in err
    assert slept[:4] == pytest.approx([100] * 4, abs=10)


def test_a_long_rate_limit_costs_neither_the_files_so_far_nor_the_other_sets(server, ctu, cli, tmp_path):
    server.faults[ctu[2]] = [(429, "3600")]
    code, _, err = cli("data", "fetch", "ctu", "cudb")
    assert code == 2 and "HTTP 429" in err and "3600 s" in err
    assert is_present("cudb") and not location("ctu").exists() and server.asked[ctu[2]] == 1
    assert cli("data", "fetch", "ctu")[0] == 0
    assert [server.asked[path] for path in ctu] == [1, 1, 2, 1]
    assert sorted(path.name for path in (tmp_path / "data").iterdir()) == ["ctu", "cudb"]


def test_a_wrong_set_is_not_kept_for_the_next_attempt(server, ctu, cli):
    server.faults[ctu[1]] = ["corrupt"]
    assert "checksum" in cli("data", "fetch", "ctu")[2]
    assert cli("data", "fetch", "ctu")[0] == 0


def test_two_fetches_take_turns_and_clear_what_a_killed_one_left(server, tmp_path):
    server.faults[CUDB + "cu17.dat"] = ["hang"]
    command = [sys.executable, "-m", "ecgbench", "data", "fetch", "cudb"]
    with subprocess.Popen(command) as killed:
        while not list(tmp_path.rglob(".cu17.dat.*")) and killed.poll() is None:
            time.sleep(0.02)
        (tmp_path / "data" / ".cudb.a1_b2c3d").mkdir()  # as version 0.1.0 left them
        waiting = threading.Thread(target=download.fetch_set, args=["cudb"])
        waiting.start()
        waiting.join(0.3)
        was_waiting = waiting.is_alive()
        killed.kill()
    waiting.join()
    assert was_waiting and server.asked[CUDB + "cu17.hea"] == 1
    assert on_disk(location("cudb")) == CONTENTS
    assert [path.name for path in (tmp_path / "data").iterdir()] == ["cudb"]


def test_the_folder_from_physionets_own_zip_is_found(server, tmp_path):
    download.fetch_set("cudb").rename(tmp_path / "data" / "cu-ventricular-tachyarrhythmia-database-1.0.0")
    assert is_present("cudb")


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=pytest.mark.needs(name)) for name, each in CATALOGUE.items() if each.digest],
)
def test_the_pinned_digests_are_those_of_the_real_files(name):
    assert download.digest(location(name), set_files(name)) == CATALOGUE[name].digest
