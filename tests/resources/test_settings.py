from pathlib import Path

import pytest

from ndnp.problems import IngestError
from resources.settings import Settings, misspelt, read_settings, without_password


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


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("INGEST_WORKERS", "1.5", "it must be a whole number, 1 or more"),
        ("INGEST_RETRY_SECONDS", "-1", "it must be a number, 0 or more"),
        ("INGEST_RETRY_SECONDS", "inf", "it must be a number, 0 or more"),
        ("INGEST_FIXITY", "perhaps", "it must be true or false"),
        ("INGEST_ON_COLLISION", "merge", "it must be fail, skip or replace"),
        ("INGEST_AFTER_CHANGE", "echo 'a", "No closing quotation"),
    ],
)
def test_a_bad_value_says_what_is_expected(name, value, reason):
    with pytest.raises(IngestError) as refusal:
        read_settings({name: value})
    assert [problem.cause for problem in refusal.value.problems] == [f"{name} is not valid: {reason}"]


def test_values_are_read_in_any_case_and_blank_ones_mean_the_default():
    given = {"INGEST_ON_COLLISION": " Skip ", "INGEST_FIXITY": "Yes", "INGEST_ALLOWED_HOSTS": "A.org, b:80,"}
    settings = read_settings(given | {"INGEST_SOLR_CORE": " ", "ONI_SOLR_URL": "http://me:hunter2@solr"})
    assert (settings.on_collision, settings.fixity, settings.solr_core) == ("skip", True, "openoni")
    assert settings.allowed_hosts == ("a.org", "b:80")
    assert "hunter2" not in repr(settings)


def test_the_lccn_service_is_the_first_server_to_be_asked():
    assert read_settings({}).marc_sources[1] == "https://lccn.loc.gov/{lccn}/marcxml"


@pytest.mark.parametrize("name", ["INGEST_REVEIW", "INGEST_REVIEWS", "ingest_review", "INJEST_REVIEW"])
def test_a_misspelt_name_is_noticed(name):
    (problem,) = misspelt([name, "INGEST_HOME"])
    assert (problem.is_error, problem.cause.split()[0]) == (False, name)
    assert problem.cause.endswith("is it INGEST_REVIEW?")


def test_other_names_are_not_taken_for_misspellings():
    assert misspelt(["ONI_DEBUG", "ONI_IIIF_URL", "ONI_SECRET_KEY", "INGEST_BATCH", "HOME", "DB_HOST"]) == []


def test_the_home_may_not_be_public():
    with pytest.raises(IngestError, match="INGEST_HOME is private"):
        read_settings({"ONI_STORAGE_PATH": "/srv/oni", "INGEST_HOME": "/srv/oni/ingest"})


@pytest.mark.parametrize(
    ("text", "hidden"),
    [
        ("at http://me:p@ss@solr/a or me@b.org", "at http://me:***@solr/a or me@b.org"),
        ("https://me:p@ss/word@example.org/a", "https://me:***@example.org/a"),
        ("https://me:p@s.s/w?rd@example.org/a", "https://me:***@***"),
        ("https://me@library.org:secret@example.org/a", "https://***@library.org:***@example.org/a"),
        ("http://vendor:8080/a?for=me@b.org&key=secret", "http://vendor:***@***"),
        ("https://me:a/b+c==@example.org/a", "https://me:***@example.org/a"),
        ("mysql://me:12/b@c@db/news", "mysql://me:***@db/news"),
        ("https://example.org:8443/a@b", "https://example.org:8443/a@b"),
        ("http://[::1]:81/a@b", "http://[::1]:81/a@b"),
        (
            "is https://a.org/b?page=2&X-Amz-Signature=0f/3= up?",
            "is https://a.org/b?page=2&X-Amz-Signature=*** up?",
        ),
        ("https://me:a?b@a.org/?c2VjcmV0==&pin=123456", "https://me:***@a.org/?***&pin=***"),
        ("https://token@example.org/", "https://***@example.org/"),
        ("redis://:secret@broker:6379", "redis://:***@broker:6379"),
    ],
)
def test_passwords_are_hidden(text, hidden):
    assert without_password(text) == hidden


@pytest.mark.parametrize(
    ("name", "url"),
    [
        ("ONI_SOLR_URL", "http://me:{}@solr:8983"),
        ("INGEST_DATABASE_URL", "mysql://me:{}@db/news"),
        ("INGEST_DAGSTER_DATABASE_URL", "postgresql://me:{}@db/runs"),
        ("INGEST_CELERY_BROKER_URL", "redis://:{}@queue/0"),
    ],
)
def test_a_password_that_would_be_taken_for_the_host_is_refused(name, url):
    with pytest.raises(IngestError, match=f"{name} is not valid: .* @ as %40") as refusal:
        read_settings({name: url.format("p@hunter/2")})
    assert "hunter" not in str(refusal.value)
    assert "hunter" not in repr(read_settings({name: url.format("p%40hunter%2F2")}))


def test_the_manual_lists_every_setting():
    manual = (Path(__file__).parents[2] / "docs/settings.md").read_text()
    assert [one.alias for one in Settings.model_fields.values() if f"`{one.alias}`" not in manual] == []
