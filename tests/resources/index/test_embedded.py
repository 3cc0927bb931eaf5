import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from ndnp.problems import IngestError
from resources.index.base import Query
from resources.index.embedded import FORMAT, EmbeddedIndex
from tests.support.documents import page


@pytest.fixture
def path(tmp_path):
    return tmp_path / "new home?#" / "index.sqlite"


def test_only_adding_creates_the_file(path):
    index = EmbeddedIndex(path)
    assert (index.check(), list(index.ids("page")), index.search(Query("mill")).total) == ([], [], 0)
    index.delete(["/lccn/sn1/"])
    index.commit()
    assert not path.parent.exists()
    index.add([page(1, "mill")])
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("SELECT * FROM pragma_user_version, pragma_journal_mode").fetchone() == (
            FORMAT,
            "wal",
        )


def test_accents_fold_whether_composed_or_not(path):
    index = EmbeddedIndex(path)
    index.add([page(1, "café"), page(2, "cafe\u0301"), page(3, "CAFE")])
    assert [index.search(Query(word)).total for word in ("cafe", "café", "cafe\u0301")] == [3, 3, 3]


def test_writers_that_start_together_all_finish(path):
    def load(batch):
        index = EmbeddedIndex(path)
        for number in range(5):
            index.add([page(number, "mill", lccn=f"sn{batch}")])
        index.delete([page(0, lccn=f"sn{batch}")["id"]])

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(load, range(6)))
    assert EmbeddedIndex(path).search(Query("mill")).total == 24
    with closing(sqlite3.connect(path)) as db:
        db.execute("INSERT INTO page_text (page_text) VALUES ('integrity-check')")
        assert db.execute("SELECT count(*) FROM page_text").fetchone() == (24,)


def test_a_search_does_not_wait_for_a_writer(path):
    index = EmbeddedIndex(path)
    index.add([page(1, "mill")])
    with closing(sqlite3.connect(path)) as writer:
        writer.execute("DELETE FROM document")
        assert index.search(Query("mill")).total == 1


def test_a_file_left_empty_by_a_kill_is_finished(path):
    path.parent.mkdir()
    path.touch()
    index = EmbeddedIndex(path)
    assert index.search(Query("mill")).total == 0
    index.add([page(1, "mill")])
    assert index.search(Query("mill")).total == 1


def test_a_later_format_is_refused(path):
    index = EmbeddedIndex(path)
    index.add([page(1, "mill")])
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA user_version = {FORMAT + 1}")
    assert [problem.code for problem in index.check()] == ["newer-index"]
    with pytest.raises(IngestError, match="Upgrade"):
        index.add([page(2, "oak")])


def test_a_damaged_file_is_named_and_left_alone(path):
    path.parent.mkdir()
    path.write_text("not a database\n" * 100)
    (problem,) = EmbeddedIndex(path).check()
    assert problem.file == str(path)
    assert "oni-ingest reindex" in problem.remedy
    with pytest.raises(IngestError, match="not a database"):
        EmbeddedIndex(path).add([page(1, "mill")])
    assert path.read_text() == "not a database\n" * 100
