"""Files past a limit are refused by a process that has little memory and little time."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import ndnp
from ndnp import xml
from tests.support.inline import METS, batch, listed, manifest, mets, page, write

CAPPED = """
import resource, sys, threading
threading.stack_size(2**20)
resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[2]) * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from pathlib import Path
from ndnp.batch.delivery import read_delivery
for problem in read_delivery(Path(sys.argv[1])).problems:
    print(problem.code, problem.cause)
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")


def read_capped(root, mebibytes):
    # A busy machine makes the reader use threads, whose stacks and arenas take address space but no memory.
    environment = os.environ | {"PYTHONPATH": str(Path(ndnp.__file__).parents[1]), "MALLOC_ARENA_MAX": "1"}
    command = [sys.executable, "-c", CAPPED, root, str(mebibytes)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_every_limit(tmp_path):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    files = {
        "entities.xml": f'<!DOCTYPE mets [<!ENTITY e0 "ha">{entities}]><mets a="&e12;">&e12;</mets>',
        "deep.xml": "<mets>" * 1_000_000,
        "dense.xml": f"<mets>{'<a/>' * xml.MAX_MARKUP}</mets>",
        "long.xml": f"<mets>{'x' * 11_000_000}</mets>",
        "comments.xml": "<!--" * 500_000,
        "huge.xml": "",
    }
    root = write(tmp_path / "batch", files | {"batch.xml": manifest(*map(listed, files))})
    os.truncate(root / "huge.xml", 2**33)
    assert read_capped(root, 300) == [
        "xml-doctype has a DOCTYPE that declares entities or other rules, and these are never read",
        "past-limit is nested more than 256 elements deep",
        "past-limit has more than 4,000,000 tags and attributes",
        "past-limit holds a value of more than 10 MB",
        "bad-xml is cut short: it ends before its XML does",
        "past-limit is larger than 64 MiB",
    ]


@pytest.mark.exhaustive
def test_the_densest_file_within_the_limits_is_read(tmp_path):
    filler = "<a/>x" * (xml.MAX_MARKUP - 100)
    assert read_capped(batch(tmp_path / "batch", mets(amd=filler)), 1500) == []


@pytest.mark.exhaustive
def test_the_work_grows_only_with_the_size_of_the_file(tmp_path):
    record, group, division = page(1, mods="<mods:note/>" * 20_000, admid="x " * 20_000 + "mix")
    issue = mets([(record, group, division * 20_000)])
    root = batch(tmp_path / "batch", issue, {"batch.xml": manifest(*[listed(METS)] * 20_000)})
    assert {line.split()[0] for line in read_capped(root, 300)} == {"repeated-sequence", "repeated-issue"}
