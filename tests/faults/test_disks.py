"""Disks that really fill or turn read-only, and a home that two people share."""

import os
import shutil
import signal
import stat
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from ndnp.fiction import Newspaper
from resources.catalog.site import titles
from tests.support import servers
from tests.support.daemon import wait_until
from tests.support.services import required
from tests.support.site import PROGRAM, Site
from tests.support.state import assert_in_order, codes, issue, owners, state_of, visible

ALDER, BIRCH = "batch_dlc_alder_ver01", "batch_dlc_birch_ver01"
STAFF = 61_000


@pytest.fixture
def mount():
    with ExitStack() as disks:

        def mounted(directory):
            with required():
                return disks.enter_context(servers.small_disk(directory, megabytes=32))

        yield mounted


def fill(directory, leaving=0):
    (directory / "ballast").write_bytes(bytes(shutil.disk_usage(directory).free - leaving))
    return directory / "ballast"


def failed_services(site):
    findings = site.json("doctor", code=1)["services"]
    return {one["service"]: codes(one) for one in findings if not one["ok"]}


@pytest.mark.usefixtures("runs_in_memory")
def test_full_storage_is_named_and_costs_nothing(site, mount, tmp_path):
    mount(storage := tmp_path / "storage")
    site.configure(ONI_STORAGE_PATH=storage).run("load", site.deliver(ALDER, issue(1, pages=1)))
    before, birch = visible(site), site.deliver(BIRCH, issue(2, pages=4))

    ballast = fill(storage, leaving=4096)
    assert failed_services(site) == {"storage": ["disk-full"]}
    (problem,) = site.json("load", birch, code=1)["batches"][0]["problems"]
    assert problem["code"] == "disk-full"
    assert Path(problem["file"]).is_relative_to(storage)

    ballast.unlink()
    assert visible(site) == before
    site.run("load", birch)


@pytest.mark.usefixtures("runs_in_memory")
def test_the_doctor_finds_storage_that_is_not_mounted(site, tmp_path):
    site.configure(ONI_STORAGE_PATH=(storage := tmp_path / "storage"))
    with required(), servers.small_disk(storage, megabytes=32):
        site.run("load", site.deliver(ALDER, issue(1, pages=1)))
        site.run("doctor")
    assert failed_services(site) == {"storage": ["storage-missing"]}


@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_a_home_that_cannot_be_written_is_named(site, mount, tmp_path, fault):
    remount = mount(home := site.settings.home)
    site.configure(ONI_STORAGE_PATH=tmp_path / "storage").run("load", site.deliver(ALDER, issue(1, pages=1)))
    birch = site.deliver(BIRCH, issue(2, pages=1))

    fill(home) if fault == "full" else remount("ro")
    assert "home" in failed_services(site)
    for command in (("load", birch), ("purge", ALDER), ("reindex",), ("titles", "load", site.marc)):
        assert str(home) in site.run(*command, code=1).stderr

    remount("rw,size=64m")
    site.run("load", birch)
    assert owners(site) == [(1, ALDER), (2, BIRCH)]


def test_a_home_that_fills_during_a_load(site, mount):
    remount = mount(home := site.settings.home)
    batch = site.deliver(ALDER, issue(1, pages=1))
    with site.archive() as archive, archive.catalog.lock(titles.LOCK):
        load = subprocess.Popen([PROGRAM, "load", batch], stderr=subprocess.PIPE, text=True)
        wait_until(lambda: site.count("ingest_load"))
        load.send_signal(signal.SIGSTOP)
        fill(home)
    load.send_signal(signal.SIGCONT)
    said = load.communicate()[1]

    assert load.returncode == 1
    assert f"{home}/" in said
    assert len(said.splitlines()) < 8, said
    remount("size=64m")
    site.run("load", batch)
    assert_in_order(site)


def test_every_file_in_a_home_follows_the_umask(site):
    umask = os.umask(0o002)
    try:
        site.run("load", site.deliver(ALDER, issue(1, pages=1)))
    finally:
        os.umask(umask)
    files = [path for path in site.settings.home.rglob("*") if not path.is_symlink()]
    assert {"catalog.sqlite", "runs.db", "opening.lock"} <= {path.name for path in files}
    assert [path for path in files if not path.stat().st_mode & stat.S_IWGRP] == []


@pytest.mark.exhaustive
def test_a_second_operator_finishes_what_the_first_began(monkeypatch):
    if os.geteuid() != 0:
        pytest.skip("only root can act as two users")

    def start(user, *arguments):
        # They may read anything, since the checkout or its Python may be in root's own directory.
        reading = ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
        identity = [f"--reuid={user}", f"--regid={user}", f"--groups={STAFF}"]
        return subprocess.Popen(["setpriv", *identity, *reading, PROGRAM, *arguments], cwd=root, umask=0o002)

    with tempfile.TemporaryDirectory(dir="/tmp") as directory:
        os.chown(root := Path(directory), 0, STAFF)
        root.chmod(0o2775)
        site = Site(root, monkeypatch).configure(INGEST_HOME=root / "home", INGEST_MARC_SOURCES=root / "marc")
        alder = site.deliver(ALDER, issue(1, pages=1))
        # Its title is new, so its load waits for the lock below.
        birch = site.deliver(BIRCH, issue(2, pages=1, newspaper=Newspaper("sn00000002")))
        assert start(61_001, "load", alder).wait() == 0

        with site.archive() as archive, archive.catalog.lock(titles.LOCK):
            killed = start(61_001, "load", birch)
            wait_until(lambda: site.count("ingest_load"))
            killed.kill()
            killed.wait()

        for command in (("load", birch), ("purge", ALDER), ("verify",)):
            assert start(61_002, *command).wait() == 0
        assert (state_of(site, ALDER), state_of(site, BIRCH)) == ("purged", "loaded")
