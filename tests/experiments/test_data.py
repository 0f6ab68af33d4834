"""Finding and downloading sets. The only server is one of our own on loopback."""

import contextlib
import functools
import hashlib
import io
import json
import threading
import time
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from rcpsp_jax import InputError, generate
from rcpsp_jax.experiments.datasets import download, hashes, open_set
from rcpsp_jax.experiments.datasets.entries import zip_entries
from rcpsp_jax.formats import render

NUMBERS = [(group, number) for group in range(1, 49) for number in range(1, 11)]


@functools.cache
def fake_zip():
    text = render(generate(30), ".sm", "")
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for group, number in NUMBERS:
            archive.writestr(f"j30{group}_{number}.sm", text)
    return file.getvalue()


def entries_of(data):
    return zip_entries(io.BytesIO(data), "zip")


@functools.cache
def fake_hash():
    return hashes.of_projects(entries_of(fake_zip())[:1] * len(NUMBERS))


def repacked(data, change):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return file.getvalue()


def fake_optima(value):
    return "".join(f"{group}\t{number}\t{value}\t0.1\n" for group, number in NUMBERS).encode()


@pytest.fixture
def server(monkeypatch, tmp_path):
    entries = entries_of(fake_zip())
    monkeypatch.setitem(hashes.KNOWN, "j30", hashes.Known(hashes.of_files(entries), fake_hash()))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            http.paths.append(self.path)
            body = fake_zip() if "download_dataset" in self.path else fake_optima(50)
            sent = http.spoil(body)
            self.send_response(http.status)
            self.send_header("Content-Length", len(body if http.promises_all else sent))
            self.end_headers()
            with contextlib.suppress(ConnectionError):
                self.wfile.write(sent)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        http.paths, http.status, http.promises_all, http.spoil = [], 200, False, bytes
        monkeypatch.setenv("RCPSP_JAX_URL", f"http://127.0.0.1:{http.server_port}/")
        monkeypatch.setenv("RCPSP_JAX_CACHE", str(tmp_path / "cache"))
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield http
        http.shutdown()


def test_the_order_of_places(server, tmp_path, monkeypatch):
    assert len(open_set("j30").entries) == 480
    assert open_set("j30").best_known["j3010_1"] == 50
    assert server.paths == [
        "/download_dataset.php?set=j30&mode=sm&format=zip",
        "/download_solution.php?set=j30&mode=sm&type=opt",
    ]
    for value in 60, 70:
        (tmp_path / str(value)).mkdir()
        (tmp_path / str(value) / "j30opt.sm").write_bytes(fake_optima(value))
    monkeypatch.setenv("RCPSP_JAX_DATA", str(tmp_path / "60"))
    assert open_set("j30").best_known["j301_1"] == 60
    assert open_set("j30", tmp_path / "70").best_known["j301_1"] == 70
    (tmp_path / "cache/data/j30.sm.zip").write_bytes(b"damaged")
    assert len(open_set("j30").entries[0].load()) == 32
    assert len(server.paths) == 3


@pytest.mark.parametrize(
    "fault",
    [
        {"status": 404},
        {"spoil": lambda _: b"<html>Sorry</html>"},
        {"spoil": lambda body: body[:-99]},
        {"spoil": lambda body: body[:-99], "promises_all": True},
        {"spoil": lambda body: body[:200] + b"??" + body[202:]},
    ],
)
def test_nothing_bad_is_cached(server, tmp_path, fault):
    vars(server).update(fault)
    with pytest.raises(InputError, match=r"Fetch http://127.0.0.1:\d+/download_dataset.* save it as .*j30.sm.zip"):
        open_set("j30")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_set_with_another_instance_is_refused_wherever_it_comes_from(server, tmp_path):
    other = render(generate(30, seed=1), ".sm", "").encode()
    changed = repacked(fake_zip(), lambda name, text: other if name == "j3040_7.sm" else text)
    server.spoil = lambda _: changed
    with pytest.raises(InputError, match="known hash of j30"):
        open_set("j30")
    (tmp_path / "j30.sm.zip").write_bytes(changed)
    with pytest.raises(InputError, match="known hash of j30"):
        open_set("j30", tmp_path)


def test_other_line_ends_are_the_same_set(server, tmp_path):
    (tmp_path / "j30.sm.zip").write_bytes(repacked(fake_zip(), lambda _, text: text.replace(b"\n", b"\r\n")))
    assert len(open_set("j30", tmp_path).entries) == 480


def test_a_cached_table_that_others_may_write_is_not_trusted(server, tmp_path):
    open_set("j30")
    (tmp_path / "cache/data/j30opt.sm").write_bytes(fake_optima(99))
    (tmp_path / "cache/data/j30opt.sm").chmod(0o666)
    assert open_set("j30").best_known["j301_1"] == 50


@pytest.mark.slow
def test_a_run_records_its_tables_source_without_a_password(server, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("RCPSP_JAX_URL", f"http://me:hush@127.0.0.1:{server.server_port}")
    _, _, err = cli("suite", "--set", "j30", "--schedules", 1, "--workers", 1, "--out", tmp_path / "out")
    manifest = (tmp_path / "out/run.json").read_text()
    assert json.loads(manifest)["sources"]["best_known"] == {
        "source": f"http://127.0.0.1:{server.server_port}/download_solution.php?set=j30&mode=sm&type=opt",
        "sha256": hashlib.sha256(fake_optima(50)).hexdigest(),
    }
    assert "hush" not in manifest + err


def test_half_a_table_of_optima_is_not_cached(server, tmp_path):
    server.spoil = lambda body: body if body.startswith(b"PK") else body[:999]
    with pytest.raises(InputError, match=r"j30opt\.sm .*truncated"):
        open_set("j30")
    assert [path.name for path in (tmp_path / "cache/data").iterdir()] == ["j30.sm.zip"]


def test_without_a_network_nothing_is_substituted(cli, tmp_path):
    status, out, err = cli("suite", "--set", "j60", "--out", tmp_path / "out")
    assert (status, out) == (2, "")
    assert "download_dataset.php?set=j60" in err and "--data-dir" in err


def test_a_zips_member_names_are_only_labels(tmp_path):
    with zipfile.ZipFile(tmp_path / "set.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in "../../up.rcp", "a/p10.rcp", "a/p2.rcp", "b/p2.rcp", "__MACOSX/._p2.rcp", "README.txt":
            archive.writestr(name, "1 0\n5 0\n")
        archive.writestr("z.rcp", b" " * (65 << 20))
    *good, huge = open_set(tmp_path / "set.zip").entries
    assert [(entry.name, entry.load().critical_path) for entry in good] == [
        ("up", 5),
        ("a/p2.rcp", 5),
        ("p10", 5),
        ("b/p2.rcp", 5),
    ]
    with pytest.raises(InputError, match=r"set\.zip/z\.rcp: larger than the limit"):
        huge.load()
    assert [path.name for path in tmp_path.iterdir()] == ["set.zip"]


def test_the_real_sets(shared):
    data = shared / "data"
    for name, count in {"j30": 480, "j60": 480, "j90": 480, "j120": 600, "j120-sample": 60}.items():
        found = open_set(name, data)
        assert len(found.entries) == count
        assert all(entry.name in found.best_known for entry in found.entries)
    assert [entry.name for entry in found.entries[9:11]] == ["j12010_10", "j12011_1"]
    assert (found.best_known["j1201_1"], found.entries[9].group) == (105, "10")
    assert open_set(data / "rg300_sample.zip", None, data / "rg300_bounds.csv").best_known["RG300_21"] == 303


def test_a_dripping_download_has_a_deadline(server, monkeypatch):
    server.spoil = lambda body: [time.sleep(0.5), body][1]
    monkeypatch.setattr(download, "DEADLINE_SECONDS", 0.1)
    with pytest.raises(InputError, match=r"not finished after 0\.1 s"):
        open_set("j30")
