"""A warehouse that a team shares, and one on a system that cannot replace an open file."""

import errno
import os
import stat
import struct
import subprocess
import sys
import tempfile
from pathlib import Path
from shutil import copytree

import duckdb
import pytest

import catre
from catre.warehouse.connection import Busy, opening_refusal
from tests.workspaces import client, edit, needs_root, rows, value

ANN, BOB, TEAM = 61001, 61002, 61000


def roll_back_as(user, groups, folder):
    """What that user is told. Root first does the same to a copy, to load code that may be in a folder closed to others."""
    script = f"""
import os, pathlib, shutil, tempfile
from catre.warehouse import publish
with tempfile.TemporaryDirectory() as scratch:
    publish.roll_back(shutil.copytree(".", pathlib.Path(scratch, "copy")), 1)
os.setgroups({groups}), os.setgid({user}), os.setuid({user})
publish.roll_back(pathlib.Path.cwd(), 1)
"""
    return subprocess.run([sys.executable, "-P", "-c", script], cwd=folder, capture_output=True, text=True).stderr


def access(path):
    return path.stat().st_uid, path.stat().st_gid, stat.S_IMODE(path.stat().st_mode)


@pytest.fixture
def shared(published):
    """Ann's workspace, which her team may change. pytest's own folders are closed to other users."""
    with tempfile.TemporaryDirectory() as folder:
        copytree(published, folder, dirs_exist_ok=True)
        for path, mode in ((folder, 0o770), (f"{folder}/warehouse.duckdb", 0o660)):
            os.chown(path, ANN, TEAM)
            Path(path).chmod(mode)
        yield Path(folder)


@needs_root
def test_a_run_keeps_the_owner_group_and_permissions_of_the_warehouse_and_the_report(shared):
    os.chown(shared / "reports" / "report.html", BOB, TEAM)
    (shared / "reports" / "report.html").chmod(0o640)
    assert catre.run(shared, direct=True, force=True).run_id == 2
    assert access(shared / "warehouse.duckdb") == (ANN, TEAM, 0o660)
    assert access(shared / "reports" / "report.html") == (BOB, TEAM, 0o640)


@needs_root
def test_two_members_of_a_team_take_turns_and_neither_is_locked_out(shared):
    (shared / ".catre.lock").unlink()
    for user in (BOB, ANN):
        assert roll_back_as(user, [TEAM], shared) == ""
        assert access(shared / "warehouse.duckdb") == (user, TEAM, 0o660)


@needs_root
def test_an_owner_outside_the_group_is_refused_before_the_group_is_locked_out(shared):
    assert "lock that group out" in roll_back_as(ANN, [], shared)
    assert access(shared / "warehouse.duckdb") == (ANN, TEAM, 0o660)


@pytest.mark.skipif(sys.platform != "linux", reason="these access lists are Linux's")
@pytest.mark.usefixtures("no_report")
def test_a_run_keeps_an_access_list(published):
    anyone = 0xFFFFFFFF
    owner, bob, group, mask, others = (1, 6, anyone), (2, 6, BOB), (4, 0, anyone), (16, 6, anyone), (32, 0, anyone)
    listed = struct.pack("<I" + "HHI" * 5, 2, *owner, *bob, *group, *mask, *others)
    try:
        os.setxattr(published / "warehouse.duckdb", "system.posix_acl_access", listed)
    except OSError:
        pytest.skip("this disk cannot hold an access list")
    catre.run(published, direct=True, force=True)
    assert os.getxattr(published / "warehouse.duckdb", "system.posix_acl_access") == listed


def test_a_locked_warehouse_is_recognised_in_any_language(published):
    path, error = published / "warehouse.duckdb", duckdb.IOException("Der Prozess kann nicht auf die Datei zugreifen.")
    assert not isinstance(opening_refusal(error, path), Busy)
    with client(published, read_only=False):
        assert isinstance(opening_refusal(error, path), Busy)
    named = duckdb.IOException(f"{error}\r\n\nFile is already open in \nC:\\Programme\\dbeaver.exe (PID 412)")
    assert "open for writing in C:\\Programme\\dbeaver.exe (PID 412)" in str(opening_refusal(named, path))


@pytest.fixture
def blocked_tries(monkeypatch):
    """As on Windows while a reader has the warehouse open, the swap fails: once for each function in this list."""
    tries, replace = [], Path.replace

    def replace_unless_open(path, target):
        if target.name == "warehouse.duckdb" and tries:
            tries.pop(0)()
            raise PermissionError(errno.EACCES, "Zugriff verweigert")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", replace_unless_open)
    return tries


@pytest.mark.usefixtures("no_report")
def test_a_swap_that_a_reader_blocks_is_tried_again(published, blocked_tries):
    blocked_tries += [lambda: None] * 3
    assert catre.run(published, direct=True, force=True).run_id == 2
    assert (blocked_tries, value(published, "select count(*) from runs")) == ([], 2)


def test_a_run_that_a_reader_blocks_for_good_is_kept(published, blocked_tries):
    edit(published / "catre.toml", "[simulation]", "[warehouse]\nlock_wait = 0\n[simulation]")
    blocked_tries += [lambda: None] * 9
    with pytest.raises(catre.Refusal, match=r"another program has it open.*unpublished\.duckdb"):
        catre.run(published, direct=True)
    with duckdb.connect(published / "unpublished.duckdb", read_only=True) as kept:
        assert kept.sql("select count(*) from priced_contracts").fetchall() == [(2,)]
    assert value(published, "select count(*) from runs") == 1


def test_what_a_writer_saves_while_the_swap_waits_is_not_undone(published, blocked_tries):
    script = "import duckdb; duckdb.connect('warehouse.duckdb').execute('create table notes as select 42').close()"
    blocked_tries += [lambda: None, lambda: subprocess.run([sys.executable, "-c", script], cwd=published, check=True)]
    with pytest.raises(catre.Refusal, match=r"wrote to it.*unpublished\.duckdb"):
        catre.run(published, direct=True, force=True)
    assert rows(published, "select *, (select count(*) from runs) from notes") == [(42, 1)]
