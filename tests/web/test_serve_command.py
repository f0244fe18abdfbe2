import signal
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest

from surveillance.web import server
from tests.web.client import Client

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_it_prints_its_address_once_and_stops_cleanly(worked, stop):
    command = [sys.executable, "-m", "surveillance", "serve", str(worked), "--port", "0", "--no-browser", "-v"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        try:
            site = Client(process.stdout.readline().strip())
            assert "BIRCH" in site.get().text
        finally:
            process.send_signal(stop)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, out) == (0, "")
    assert site.token not in err and "Traceback" not in err


def test_the_browser_is_not_given_the_token_on_its_command_line(worked, monkeypatch):
    addresses, opened = [], []

    def browse(target):
        page = Path(url2pathname(urlsplit(target).path))
        opened.append((target, page.read_text(), page.parent.stat().st_mode & 0o077))
        signal.raise_signal(signal.SIGUSR1)

    monkeypatch.setattr(server.webbrowser, "open", browse)
    usual = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        server.serve(worked, on_ready=addresses.append)
    finally:
        signal.signal(signal.SIGUSR1, usual)
    [(target, page, others_rights)] = opened
    assert Client(addresses[0]).token not in target
    assert (addresses[0] in page, others_rights) == (True, 0)


def test_what_stops_it_from_starting_is_explained(surveil, worked, tmp_path, monkeypatch):
    def refusal(*arguments):
        result = surveil("serve", *arguments, "--no-browser")
        assert (result.status, result.out) == (2, "")
        return result.err

    assert "is not a review" in refusal(tmp_path)
    assert "is not a folder" in refusal(worked, "--venue", tmp_path / "gone")
    assert "is not a port" in refusal(worked, "--port", 70_000)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "0 to pick a free one" in refusal(worked, "--port", taken.getsockname()[1])
    monkeypatch.setattr(server, "find_spec", lambda name: None)
    assert 'pip install ".[web]"' in refusal(worked)
