import io
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymarc import Field, Indicators, Subfield

import ndnp
from ndnp.marc import mapping, overlay
from ndnp.marc.marcxml import from_xml, to_xml
from ndnp.marc.reading import Entry, read_file, read_paths, read_stream
from ndnp.problems import IngestError
from tests.support.marc import collection, lines, record, write

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

TITLE = record("245 00 $aÜber Café & <Co>", "500 ## $aA note.")
BARE = to_xml(TITLE)
SLIM = "http://www.loc.gov/MARC21/slim"


def read(data):
    return list(read_stream(io.BytesIO(data.encode() if isinstance(data, str) else data), "in"))


def outline(data):
    return [mapping.lccn(one.record) if isinstance(one, Entry) else one.code for one in read(data)]


def binary_named(name, coding=b" "):
    data = record(f"245 00 $a{'@' * len(name)}").as_marc().replace(b"@" * len(name), name)
    return data[:9] + coding + data[10:]


@pytest.mark.parametrize(
    "data",
    [
        BARE,
        collection(TITLE),
        BARE.replace("<", "<m:").replace("<m:/", "</m:").replace("<m:record", f'<m:record xmlns:m="{SLIM}"'),
        f'<reply xmlns="urn:srw"><record><data>{collection(TITLE)}</data></record></reply>',
        BARE.replace("><", ">\r\n  <!-- a comment --><").replace("<leader>", "<leader>\n   "),
        f"\ufeff\n\n<?xml version='1.0'?>{BARE}",
        f"<?xml version='1.0' encoding='UTF-16'?>{BARE}".encode("utf-16"),
        f"<?xml version='1.0' encoding='ISO-8859-1'?>{BARE}".encode("latin-1"),
        f"<?xml version='1.0' encoding='windows-1252'?>{BARE}".encode("cp1252"),
        TITLE.as_marc(),
        b"\xef\xbb\xbf" + TITLE.as_marc() + b"\r\n\x1a",
        b"99999" + TITLE.as_marc()[5:],
    ],
    ids=range(12),
)
def test_every_form_gives_the_same_record(data):
    (entry,) = read(data)
    assert lines(entry.record) == lines(TITLE)
    assert mapping.is_text(entry.record)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (b"\xe8Uber Caf\xe2e", "Über Café"),
        (b"\x1b(NmOSKWA\x1b(B", "Москва"),
        (b"It&#x2019;s", "It’s"),
        ("Über".encode(), "Über"),
    ],
)
def test_marc8_and_utf8_that_is_labelled_so(name, expected):
    (entry,) = read(binary_named(name))
    assert entry.record["245"]["a"] == expected


@pytest.mark.parametrize(
    ("name", "coding", "named"),
    [(b"Caf\xe9", b"a", "UTF-8"), (b"M\xfcller", b" ", "MARC-8"), (b"It\x92s", b" ", "MARC-8")],
)
def test_binary_that_contradicts_its_encoding(name, coding, named):
    (problem,) = read(binary_named(name, coding))
    assert problem.cause == f"record 1 declares {named} in leader/09, but its field 245 is not {named}"


@pytest.mark.parametrize("escape", [b"\x1b)!E", b"\x1b-!E", b"\x1b)E"])
def test_marc8_may_return_to_extended_latin_by_its_full_name(escape):
    (entry,) = read(binary_named(b"\x1b)Q\xc0" + escape + b" Caf\xe2e!E"))
    assert entry.record["245"]["a"] == "ґ Café!E"


def test_xml_that_contradicts_its_encoding():
    (problem,) = read(f"<?xml version='1.0' encoding='UTF-8'?>{BARE}".encode("latin-1"))
    assert (problem.code, "UTF-8" in problem.cause) == ("bad-encoding", True)


def test_a_damaged_binary_record_costs_only_itself():
    a, b, c, d = (record(lccn=lccn).as_marc() for lccn in "abcd")
    assert outline(a + b.replace(b"Bee", b"Beetle") + b"\n" + c + d[:-9]) == [
        "a",
        "bad-marc",
        "c",
        "bad-marc",
    ]


@pytest.mark.parametrize(("old", "new"), [('tag="245"', 'tag="24"'), ("leader", "other"), ("00000cas", "ü")])
def test_a_damaged_xml_record_costs_only_itself(old, new):
    first, problem, last = read(f"<all>\n{BARE}\n{BARE.replace(old, new)}\n{BARE}</all>")
    assert (first.line, problem.code, problem.line, last.number) == (2, "bad-marc", 3, 3)


@pytest.mark.parametrize(
    "fault", ["<record><lea", "&nbsp;</all>", "\x1b</all>", f"&x;{BARE * 200}</all>"], ids=range(4)
)
def test_records_before_broken_xml_are_read(fault):
    entry, problem = read(f"<all>{BARE}\n{fault}")
    assert (entry.number, problem.code, problem.line) == (1, "bad-xml", 2)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("<html><p/></html>", ["not-marc"]),
        ("=LDR  00000", ["bad-xml"]),
        ("", ["bad-xml"]),
        (collection(), []),
    ],
)
def test_no_records(data, expected):
    assert outline(data) == expected


def test_an_empty_binary_file_is_only_warned_of():
    (problem,) = read_stream(io.BytesIO(), "changes.mrc")
    assert (problem.code, problem.is_error) == ("empty-marc", False)


def test_entities_are_never_read(tmp_path):
    (tmp_path / "private").write_text("private")
    doctype = f'<!DOCTYPE record [<!ENTITY x SYSTEM "file://{tmp_path}/private">]>'
    assert outline(doctype + BARE.replace("A note.", "&x;")) == ["xml-doctype"]


def test_directories(tmp_path):
    for name in ("b/marc.xml", "a.XML", "._a.xml", ".git/c.xml", "notes.txt"):
        write(tmp_path / "all" / name, TITLE)
    (tmp_path / "none").mkdir()
    found = read_paths(tmp_path / name for name in ("all", "all/notes.txt", "none", "gone.xml"))
    assert [(os.path.relpath(one.file, tmp_path), getattr(one, "code", None)) for one in found] == [
        ("all/a.XML", None),
        ("all/b/marc.xml", None),
        ("all/notes.txt", None),
        ("none", "empty-marc"),
        ("gone.xml", "missing-file"),
    ]


CAPPED = """
import collections, pathlib, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (300 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from ndnp.marc.reading import read_file
for name in sys.argv[1:]:
    print(*collections.Counter(getattr(one, "code", "record") for one in read_file(pathlib.Path(name))))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_limits_under_a_cap_on_memory_and_time(tmp_path):
    files = {
        "deep": "<record>" * 100_000,
        "dense": f"<record><leader/>{'<a/>' * 5_000_000}</record>",
        "long": f"<record><leader>{'x' * 20_000_000}</leader></record>",
        "endless": "1" * 1_000_000,
        "many": "<all>" + f"<wrap>{'<a/>' * 5000}{BARE}</wrap>" * 600 + "</all>",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": str(Path(ndnp.__file__).parents[1])}
    command = [sys.executable, "-c", CAPPED, *files]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.stdout.splitlines() == ["past-limit"] * 4 + ["record"], done.stderr


@pytest.mark.skipif(not shutil.which("yaz-marcdump"), reason="yaz-marcdump is not installed")
@pytest.mark.parametrize("coding", [("-l", "9=97"), ("-f", "utf-8", "-t", "marc8lossless", "-l", "9=32")])
def test_binary_written_by_yaz(samples, coding):
    source = samples / "marc" / "titles.xml"
    command = ["yaz-marcdump", "-i", "marcxml", "-o", "marc", *coding, source]
    pairs = list(zip(read_file(source), read(subprocess.check_output(command)), strict=True))
    assert len(pairs) == 338
    assert [found for a, b in pairs if (found := overlay.differences(a.record, b.record))] == []


texts = st.text(
    st.characters(exclude_categories=["Cs", "Cc", "Cn"]) | st.sampled_from('<&>"\r\n\t'), max_size=12
)
data_fields = st.builds(
    Field,
    st.sampled_from(["010", "022", "035", "041", "245", "246", "500", "650", "752", "780", "856"]),
    st.builds(Indicators, *[st.sampled_from(' 049"<')] * 2),
    st.lists(st.builds(Subfield, st.sampled_from("abcdtuwz&"), texts), max_size=3),
)


@seeded
@given(st.lists(data_fields, max_size=5))
def test_any_record_survives_both_forms_and_maps_or_is_refused(extra):
    original = record()
    original.fields[:0] = extra
    (entry,) = read(original.as_marc())
    assert lines(from_xml(to_xml(entry.record))) == lines(original)
    with suppress(IngestError):
        assert mapping.to_title(entry.record)[0].languages


@seeded
@given(
    st.sampled_from([collection(TITLE).encode(), TITLE.as_marc(), binary_named(b"\x1b(NmOS\x1b(B\xe8U")]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 2), st.binary(max_size=2)), min_size=1, max_size=3),
)
def test_any_damage_gives_a_problem_or_a_storable_record(data, edits):
    for fraction, length, replacement in edits:
        place = int(fraction * len(data))
        data = data[:place] + replacement + data[place + length :]
    found = read(data)
    assert found
    for one in found:
        if isinstance(one, Entry):
            assert lines(from_xml(to_xml(one.record))) == lines(one.record)
        else:
            assert (one.file, bool(one.remedy)) == ("in", True)


@pytest.mark.parametrize(
    "name", ["Café nouvelles.", "Bogotá", "Le Québec", "La Nación", "El español", "Köln"]
)
def test_latin1_under_a_marc8_leader_is_warned_of(name):
    (entry,) = read(binary_named(name.encode("latin-1")))
    (problem,) = entry.warnings
    assert (problem.is_error, "looks like Latin-1" in problem.cause) == (False, True)


@pytest.mark.parametrize(
    "name", [b"Caf\xe2e", b"Vi\xf2\xe3et", b"Rossi\xebi\xeca", b"P\xe9r\xe2itel", b"\xf2Hadith"]
)
def test_true_marc8_is_not_taken_for_latin1(name):
    assert read(binary_named(name))[0].warnings == ()
