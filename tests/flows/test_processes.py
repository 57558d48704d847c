"""Ports, proxies and child processes."""

import os
import socket
import subprocess
import sys

import psutil
import pytest

import catre
from catre.flows.server import API_URL, free_port, prefect_server, quieten_prefect
from tests.workspaces import wait_until_ended


def test_a_port_is_taken_while_a_server_listens_and_free_as_soon_as_it_stops():
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        with socket.create_connection(("127.0.0.1", port)):
            # The side that closes first keeps the connection on its books for a minute.
            server.accept()[0].close()
        assert free_port(port) != port
    assert free_port(port) == port


@pytest.mark.parametrize(
    ("address", "before", "during"),
    [
        ("http://127.0.0.1:4200/api", None, "127.0.0.1"),
        ("http://localhost/api", "intranet", "intranet,localhost"),
        ("http://127.0.0.1:4200/api", "*", "*"),
        ("https://prefect.example.org/api", None, None),
    ],
)
def test_no_proxy_is_set_only_while_a_server_on_this_machine_is_in_use(monkeypatch, address, before, during):
    environment = {API_URL: address} | ({"no_proxy": before} if before else {})
    monkeypatch.setattr(os, "environ", environment)
    quieten_prefect()
    with prefect_server():
        assert environment.get("no_proxy") == during
    assert (environment.get("no_proxy"), environment.get("NO_PROXY")) == (before, None)


def python(script):
    return subprocess.Popen(
        [sys.executable, "-P", "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
    )


def test_a_child_watches_its_parent_without_reading_standard_input():
    script = """
import sys, threading
from catre.flows.children import when_parent_leaves
left = threading.Event()
when_parent_leaves(left.set)
import numpy
print(repr(sys.stdin.read()), left.is_set(), flush=True)
left.wait()
"""
    with python(script) as child:
        assert child.stdout.readline().split() == [b"''", b"False"]
    assert child.returncode == 0


def test_the_runner_ends_its_grandchildren_on_a_system_without_process_groups():
    sleeper = "import time; print(flush=True); time.sleep(300)"
    starter = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {sleeper!r}])"
    script = f"""
import os, subprocess, sys
from catre.deployments.runner import end_with_descendants
os.killpg = lambda group, signal: None
subprocess.Popen([sys.executable, "-c", {starter!r}])
sys.stdin.read()
end_with_descendants()
"""
    with python(script) as runner:
        runner.stdout.readline()
        descendants = psutil.Process(runner.pid).children(recursive=True)
    assert len(descendants) >= 2
    wait_until_ended(descendants)


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"all_proxy": "socks4://127.0.0.1:1"}, "ALL_PROXY names a socks4 proxy"),
        ({"https_proxy": "socks5://127.0.0.1:1", API_URL: "https://prefect.invalid/api"}, "NO_PROXY"),
    ],
)
def test_a_proxy_that_prefect_cannot_use_is_refused_before_any_call(monkeypatch, variables, words):
    monkeypatch.setattr(os, "environ", dict(variables))
    with pytest.raises(catre.Refusal, match=words), prefect_server():
        pass


def test_compiled_code_of_earlier_versions_is_cleared_away(tmp_path):
    script = """
import pathlib
from catre.flows import warming
from catre.transforms.compiling import cache_folders, code_mark
folder = pathlib.Path(min(cache_folders))
for name in ("kernel.pay_0123456789-7.py311.nbi", "kernel.pay_0123456789-7.py311.1.nbc", f"kernel.pay{code_mark()}-7.py311.nbi"):
    (folder / name).touch()
warming.load_paying_kernel = lambda: None
warming.warm_up()
print([code_mark() in path.name for path in folder.iterdir()])
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-P", "-c", script], env=environment, text=True) == "[True]\n"
