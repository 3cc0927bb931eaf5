from pathlib import Path

import pytest

from ndnp.problems import IngestError
from resources.settings import env_file_warnings, in_env_file, read_settings

PLAIN = "# Réglages\nINGEST_REVIEW=true\n\nINGEST_INBOX='/srv/dépôt'\n"


def save(content):
    Path(".env").write_bytes(content.encode() if isinstance(content, str) else content)


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", " \t\n")),
        PLAIN.replace("INGEST", "\ufeffINGEST") + "\x1a",
        PLAIN.replace("INGEST", "export INGEST").replace("=", " = "),
        PLAIN.encode().replace("Ré".encode(), "Ré".encode("cp1252")),
    ],
)
def test_it_reads_the_same_however_it_was_saved(content):
    save(content)
    assert in_env_file() == {"INGEST_REVIEW": "true", "INGEST_INBOX": "/srv/dépôt"}
    assert env_file_warnings() == []


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ('ONI_DB_PASSWORD="hunter2\nINGEST_REVIEW=true\nINGEST_MAIL_FROM="x@example.org"', 1, "not closed"),
        ('\n\nTHEIRS="hunter2\nINGEST_REVIEW=true\nOTHER=a"\n', 3, "not closed"),
        ("ONI_DB_PASSWORD='hunter2\nTHEIRS=a'\n", 1, "not closed"),
        ('A=1\nONI_DB_PASSWORD="hunter2\nINGEST_REVIEW=true\n', 2, "ONI_DB_PASSWORD would be lost"),
        ("INGEST_REVIEW: true", 1, "INGEST_REVIEW would be lost"),
        ('"INGEST_REVIEW=true"', 1, "INGEST_REVIEW would be lost"),
        ("“INGEST_REVIEW”=true", 1, "INGEST_REVIEW would be lost"),
        ("$env:INGEST_REVIEW=true", 1, "INGEST_REVIEW would be lost"),
        ("set INGEST_REVIEW=true", 1, "INGEST_REVIEW would be lost"),
        (PLAIN.encode("cp1252"), 4, "INGEST_INBOX has a letter that is not in UTF-8"),
        (PLAIN.encode("utf-16")[:-1], 4, "not whole UTF-16"),
        ("A=\0\0\0", None, "not plain text"),
    ],
)
def test_what_would_lose_or_garble_a_setting_is_refused(content, line, cause):
    save(content)
    with pytest.raises(IngestError) as refusal:
        in_env_file()
    (problem,) = refusal.value.problems
    assert (Path(problem.file).name, problem.line) == (".env", line)
    assert cause in problem.cause
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("ONI_DB_PASSWORD=“hunter2”", "curly"),
        ("INGEST_MAIL_TO=a@example.org; hunter2@example.org", "semicolon"),
        ("INGEST_MARC_SOURCES=/a;/hunter2", "semicolon"),
        ("INGEST_INBOX=${HOME}/hunter2", "not expanded"),
        ('INGEST_MARC_SOURCES="/a,$HOME/hunter2"', "not expanded"),
        ("INGEST_DATABASE_URL=mysql://hunter2:${PASSWORD:-a}@db/news", "not expanded"),
        ("INGEST_REVIEW", "no = and value"),
        ("Our hunter2 settings", "not understood"),
    ],
)
def test_a_doubtful_line_is_warned_of_and_the_rest_is_read(line, cause):
    save(f"\n{line}\nINGEST_FIXITY=true")
    (problem,) = env_file_warnings()
    assert (problem.line, in_env_file()["INGEST_FIXITY"]) == (2, "true")
    assert cause in problem.cause
    assert "hunter2" not in str(problem)


@pytest.mark.parametrize(
    "content",
    [
        "ONI_DB_PASSWORD='${a}'",
        "ONI_DB_PASSWORD=$ecret;“",
        "OLD_INGEST_REVIEW=INGEST_REVIEW",
        "INGEST_AFTER_CHANGE=sh -c 'a; b'",
        'INGEST_MARC_SOURCES="/a,\n  https://example.org/marc?lccn={lccn}"',
        'THEIR_KEY="-----BEGIN-----\nYWJjZA==\n-----END-----"\nONI_IIIF_URL=${ONI_BASE_URL}/iiif',
        "ONI_SITE_TITLE=Café".encode("cp1252"),
    ],
)
def test_what_is_meant_or_is_not_ours_is_left_alone(content):
    save(content)
    assert in_env_file()
    assert env_file_warnings() == []


def test_a_directory_of_that_name_is_no_file_of_settings():
    Path(".env").mkdir()
    assert in_env_file() == {}


def test_the_ending_that_notepad_adds_is_warned_of_until_there_is_a_real_file(site):
    Path(".env.txt").write_text(PLAIN)
    assert ".env.txt: it is not read" in site.run("status").stderr
    save(PLAIN)
    assert env_file_warnings() == []


def test_a_bad_value_is_placed_at_its_line_unless_the_environment_gave_it(monkeypatch):
    save("INGEST_REVIEW=true\nINGEST_FIXITY=true\n\nINGEST_REVIEW=hunter2\n")
    monkeypatch.setenv("INGEST_FIXITY", "hunter2")
    with pytest.raises(IngestError) as refusal:
        read_settings()
    places = {one.cause.split()[0]: (one.file, one.line) for one in refusal.value.problems}
    assert places == {"INGEST_REVIEW": (str(Path(".env").absolute()), 4), "INGEST_FIXITY": (None, None)}
    assert "hunter2" not in str(refusal.value)
