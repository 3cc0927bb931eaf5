"""The manual's commands are run as they are printed, and its links are followed."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest
import requests

from ndnp.fiction import DEMO_WORD, Newspaper, write_marc
from tests.support.daemon import running_up
from tests.support.sources import typeset, write_pdf
from tests.support.state import issue

CHECKOUT = Path(__file__).parents[1]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
ALDER, BIRCH = "batch_oru_alder_ver01", "batch_oru_birch_ver01"


def commands(page, site):
    blocks = re.findall(r"```sh\n(.*?)```", (CHECKOUT / page).read_text("utf-8"), re.DOTALL)
    return "".join(blocks).replace(" /deliveries/", f" {site.root}/deliveries/").splitlines()


def test_the_readme_takes_a_batch_to_its_review_and_pdfs_to_a_marked_word(site, tmp_path, monkeypatch):
    # A checkout in which make finds everything installed.
    for name in "Makefile", "pyproject.toml", "hatch_build.py", "native":
        (tmp_path / name).symlink_to(CHECKOUT / name)
    for name in ".venv", "data/incoming":
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / ".venv/bin").symlink_to(Path(sys.executable).parent)
    (tmp_path / ".venv/installed").touch()
    monkeypatch.delenv("INGEST_HOME")
    site.deliver(ALDER, 1)
    write_pdf(site.root / "deliveries/eagle/1923-06-15.pdf", typeset(["The railroad has come to our town"]))

    def shell(*lines):
        ran = subprocess.run(["bash", "-ec", "\n".join(lines)], capture_output=True, text=True)
        assert ran.returncode == 0, ran.stdout + ran.stderr
        return ran.stdout

    demo, test, start, copy, *from_a_shell = commands("README.md", site)
    assert DEMO_WORD in shell(demo)
    assert test.startswith("make test ")
    # The server is started as make would start it, but on ports that are free.
    assert shell(f"{start} --dry-run --no-print-directory").split() == [".venv/bin/oni-ingest", "up"]
    name, value = start.split()[0].split("=")
    with running_up(tmp_path, INGEST_HOME="data", **{name: value}) as up:
        shell(copy)
        up.wait_until(lambda: up.statuses("load_batch", ALDER) == ["SUCCESS"])
        assert "Publish" in requests.get(f"{up.desk_url}/batches/{ALDER}/", timeout=60).text
    assert "/lccn/eagle/1923-06-15/ed-1/seq-1/" in shell(*from_a_shell).partition("1 page matches")[2]
    assert (tmp_path / "hit.png").exists()


@pytest.mark.parametrize(
    "page", ["loading", "corrections", "titles", "export", "profiles", "search", "reports"]
)
def test_the_commands_of_a_task_succeed_in_their_order(site, page, runs_in_memory):
    site.configure(INGEST_HOME=site.root / "data")
    alder = site.deliver(ALDER, issue(6, "the lighthouse"), 13, images=page == "search")
    site.deliver("batch_oru_alder_ver02", 13)
    site.deliver(BIRCH, 20, 27)
    write_marc(site.marc, Newspaper(lccn="sn00000002")).rename("records.xml")
    Path("statements.tsv").write_text("https://example.org/free\tFree to use\n")
    Path("rules.tsv").write_text("sn00000001\t1900-01-01\t1900-12-31\thttps://example.org/free\n")
    Path("awardees.tsv").write_text("birch\tBirch College\n")
    if page != "loading":
        site.run("load", alder)

    lines = commands(f"docs/{page}.md", site)
    assert lines
    for line in lines:
        command, _, file = line.partition(" > ")
        words = shlex.split(command, comments=True)
        settings, arguments = words[: words.index("oni-ingest")], words[words.index("oni-ingest") + 1 :]
        with mock.patch.dict(os.environ, (setting.split("=") for setting in settings)):
            result = site.run(*arguments)
        if file:
            Path(file.split()[0]).write_text(result.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    def anchors(target):
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text("utf-8")
