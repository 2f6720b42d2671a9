"""The command itself: its guards, its visitors, and what it leaves behind."""

import http.client
import json
import os
import signal
import socket
import subprocess

import psutil
import pytest
from served import COMMAND, Server
from visits import CASES


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("scratch")
    with Server(env=os.environ | {"TMPDIR": str(scratch)}, cwd=scratch) as server:
        server.scratch = scratch
        yield server


def answer(port, path="/", body=None, method=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    given = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request(method or ("GET" if body is None else "POST"), path, body, given)
    return connection.getresponse()


def turn(port, visitor, *actions):
    answer(port, "/hello", "{}", X_Visitor=visitor)
    return json.load(answer(port, "/turn", json.dumps({"actions": actions}), X_Visitor=visitor))


def test_it_answers_only_its_own_host_and_origin(served):
    port, own, visitor = served.port, f"localhost:{served.port}", {"X_Visitor": "a" * 32}
    for path, body, accepted in (("/", None, 200), ("/hello", "{}", 204), ("/turn", "{}", 200)):
        assert (
            answer(port, path, body, Host=own, Origin=f"http://{own}", **visitor).status == accepted
        )
        for host in (f"other.invalid:{port}", f"localhost:{port + 1}", f"localhost.invalid:{port}"):
            assert answer(port, path, body, Host=host, **visitor).status == 403
        for origin in ("http://other.invalid", "null", f"http://localhost:{port + 1}"):
            assert answer(port, path, body, Host=own, Origin=origin, **visitor).status == 403
    assert "default-src 'none'" in answer(port).headers["Content-Security-Policy"]
    assert answer(port, "/upload", None, "POST", Content_Length="400000001").status == 413
    assert answer(port, "/upload", iter([b"of no stated length"]), **visitor).status == 411
    sockets = psutil.Process(served.process.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_work_is_only_for_its_own_visitor_and_an_action_counts_once(served):
    port, mine, yours = served.port, "b" * 32, "c" * 32
    rename = {"do": "edit", "key": "name", "text": "Only mine", "id": "1"}
    remove = [{"do": "undo", "id": "2"}, {"do": "redo", "id": "3"}, {"do": "undo", "id": "2"}]
    assert 'data-value="Only mine"' in turn(port, mine, rename, *remove)["html"]
    assert "Only mine" not in json.dumps(turn(port, yours))
    assert b"Only mine" in answer(port, "/download", "work.epihedge", X_Visitor=mine).read()
    assert answer(port, "/download", "work.epihedge", X_Visitor="d" * 32).status == 410
    assert answer(port, "/download", "work.epihedge").status == 400


def test_an_upload_that_is_cut_short_is_refused(served):
    content, visitor = CASES["cases.csv"], "e" * 32
    body = (
        json.dumps({"id": "1", "files": [["../cases.csv", len(content)]]}).encode()
        + b"\n"
        + content
    )
    turn(served.port, visitor)
    assert answer(served.port, "/upload", body[:-1], X_Visitor=visitor).status == 400
    assert "Loaded" not in turn(served.port, visitor)["html"]
    assert answer(served.port, "/upload", body, X_Visitor=visitor).status == 204
    assert "Loaded cases.csv" in turn(served.port, visitor)["html"]


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        done = subprocess.run(
            [*COMMAND, "--port", port], capture_output=True, text=True, timeout=120
        )
    assert done.returncode == 2 and f"--port is {port}" in done.stderr


def test_it_stops_on_a_signal_and_has_kept_nothing(served):
    assert answer(served.port).status == 200 and list(served.scratch.iterdir()) == []
    served.process.send_signal(signal.SIGTERM)
    assert served.process.wait(60) == 130
