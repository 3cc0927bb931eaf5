from contextlib import closing

import pytest
import sqlalchemy as sa

from resources.catalog.database import Catalog
from resources.catalog.site import ocr
from resources.settings import read_settings

AWKWARD = 'O\'Neill said "100%s" \\n\n\x1a König 🗞 %(text)s :digits'


def catalog_at(url):
    return closing(Catalog(read_settings({"INGEST_DATABASE_URL": url}).database_url))


@pytest.mark.parametrize("returning", [True, False])
def test_each_page_gets_its_own_text_back(database_url, returning, monkeypatch):
    pages = [{"eng": AWKWARD, "ger": "zwei"}, {}, {"eng": "three"}]
    with catalog_at(database_url) as catalog, catalog.write() as db:
        # MySQL cannot return the ids of the rows that one statement makes.
        monkeypatch.setattr(db.dialect, "insert_executemany_returning", returning)
        rows = ocr.insert_detached(db, pages)
        stored = ocr.texts(db, rows)
        assert [dict(stored.get(row, ())) for row in rows] == pages
        assert (ocr.insert_detached(db, []), len(ocr.insert_detached(db, [{}]))) == ([], 1)


def test_text_is_converted_for_a_column_in_another_character_set(mariadb_url):
    with catalog_at(mariadb_url) as catalog, catalog.write() as db:
        db.execute(sa.text("ALTER TABLE core_languagetext MODIFY text longtext CHARACTER SET latin1"))
        rows = ocr.insert_detached(db, [{"ger": "König"}])
        assert list(ocr.texts(db, rows).values()) == [[("ger", "König")]]
