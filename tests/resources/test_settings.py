import re
from pathlib import Path

import pytest

from ndnp.problems import IngestError
from resources import settings as module
from resources.settings import read_settings, without_password


def test_an_open_oni_env_file_is_enough_and_the_environment_wins(tmp_path, monkeypatch):
    lines = [
        "ONI_DB_HOST=rdbms",
        "ONI_DB_PASSWORD=p@ss${word}/",
        "ONI_STORAGE_PATH=/srv/oni",
        "ONI_DB_NAME=theirs",
    ]
    (tmp_path / ".env").write_text(
        "\r\n".join([*lines, "ONI_SOLR_URL=http://solr:8983/"]), encoding="utf-8-sig"
    )
    monkeypatch.setenv("ONI_DB_NAME", "ours")

    settings = read_settings()

    url = settings.database_url
    assert (url.host, url.port, url.username, url.password, url.database) == (
        "rdbms",
        3306,
        "openoni",
        "p@ss${word}/",
        "ours",
    )
    assert (settings.solr_url, settings.storage) == ("http://solr:8983", Path("/srv/oni"))
    assert "p@ss" not in repr(settings)


def test_the_defaults_need_no_server(tmp_path):
    settings = read_settings({})
    assert settings.database_url.database == str(tmp_path / "data/catalog.sqlite")
    assert (settings.solr_url, settings.inbox, settings.allowed_hosts) == (
        None,
        tmp_path / "data/incoming",
        (),
    )


def test_every_bad_value_is_named_at_once_and_none_is_repeated():
    bad = {
        "ONI_DB_HOST": "rdbms",
        "INGEST_DATABASE_URL": "oracle://me:hunter2@db/news",
        "INGEST_WORKERS": "0",
        "INGEST_JOIN_HYPHENS": "perhaps",
        "INGEST_MARC_SOURCES": "https://me:hunter2@example.org/marc",
        "INGEST_PUBLIC_URL": "https://me:hunter2@example.org/",
    }
    with pytest.raises(IngestError) as refusal:
        read_settings(bad)
    assert {problem.cause.split()[0] for problem in refusal.value.problems} == bad.keys() - {
        "ONI_DB_HOST"
    } | {"ONI_STORAGE_PATH"}
    assert "hunter2" not in str(refusal.value)


def test_the_home_may_not_be_public():
    with pytest.raises(IngestError, match="INGEST_HOME is private"):
        read_settings({"ONI_STORAGE_PATH": "/srv/oni", "INGEST_HOME": "/srv/oni/ingest"})


@pytest.mark.parametrize(
    ("text", "hidden"),
    [
        ("at http://me:p@ss@solr/a@b", "at http://me:***@solr/a@b"),
        ("https://token@example.org/", "https://***@example.org/"),
        ("redis://:secret@broker:6379", "redis://:***@broker:6379"),
    ],
)
def test_passwords_are_hidden(text, hidden):
    assert without_password(text) == hidden


def test_the_manual_lists_every_setting():
    names = re.compile(r"\b(?:INGEST|ONI)_[A-Z_]*[A-Z]\b")
    manual = (Path(__file__).parents[2] / "docs/settings.md").read_text()
    assert set(names.findall(Path(module.__file__).read_text())) - set(names.findall(manual)) == set()
