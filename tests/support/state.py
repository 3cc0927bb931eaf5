"""All that a reader of the site could see, in a form that two runs can be compared by."""

import gzip
import os
import re
from datetime import date

from ndnp.fiction import GAZETTE, IssuePlan
from resources.index.base import Query
from resources.storage import MARK

VERSIONS = ("aardvark", "bison", "cormorant", "dormouse")
"""Words that no fictional page has unless a test puts them there."""


def issue(day, version=VERSIONS[0], pages=2, **options):
    return IssuePlan(date(1900, 1, day), pages, text=version, **options)


def issue_id(day):
    return f"/lccn/{GAZETTE.lccn}/1900-01-{day:02}/ed-1/"


def page_id(day, sequence=1):
    return f"{issue_id(day)}seq-{sequence}/"


def alto_path(batch, day, sequence=1):
    (path,) = batch.glob(f"data/*/*/190001{day:02}01/{sequence:04}.xml")
    return path


def truncate(path):
    """Returns what the file held."""
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    return whole


def found(site, words):
    """The batch of each page that a search finds."""
    with site.archive() as archive:
        return _found(archive, words)


def _found(archive, words):
    return {hit.id: hit.batch for hit in archive.index.search(Query(words, limit=1000)).hits}


def owners(site):
    """The batch of each issue, by its day."""
    return sorted(
        (int(str(day)[-2:]), batch) for day, batch in site.sql("SELECT date_issued, batch_id FROM core_issue")
    )


def state_of(site, batch):
    return site.json("status", batch)["batches"][0]["state"]


def history(site, batch):
    return [event["kind"] for event in site.json("status", batch)["batches"][0]["history"]]


def codes(result):
    """The kinds of problem in a command's JSON."""
    results = result.get("batches", [result])
    return sorted({problem["code"] for one in results for problem in one["problems"]})


def stored_files(site):
    """Everything under storage, hidden files and empty directories too, but for its catalogue's mark."""
    root, files = site.settings.storage, {}
    for directory, folders, names in os.walk(root):
        for path in (root / directory / name for name in folders + names):
            name = re.sub(r"/\.[0-9a-f]{32}", "/.staged", str(path.relative_to(root)))
            if path.name == MARK:
                continue
            if path.is_symlink():
                files[name] = str(path.resolve().relative_to(site.root))
            elif path.is_file():
                files[name] = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else "a file"
            elif path.parent != root and not any(path.iterdir()):
                files[name] = "an empty directory"
    return files


def visible(site):
    """Titles and the event log are left out, since they outlive a failed load."""
    rows = {
        "batches": "SELECT name, awardee_id, validated_batch_file FROM core_batch",
        "reels": "SELECT batch_id, number, implicit FROM core_reel",
        "issues": "SELECT batch_id, title_id, date_issued, edition, volume, number FROM core_issue",
        "pages": "SELECT batch_id, date_issued, sequence, ocr_filename, p.indexed, t.language_id, t.text"
        " FROM core_page p JOIN core_issue i ON p.issue_id = i.id"
        " LEFT JOIN core_ocr o ON o.page_id = p.id LEFT JOIN core_languagetext t ON t.ocr_id = o.id",
        "titles with issues": "SELECT lccn FROM core_title WHERE has_issues",
    }
    counted = "core_ocr core_pagenote core_issuenote ingest_load ingest_pending_issue ingest_staged_page"
    tables = [*counted.split(), "ingest_page", "ingest_stale_page", "ingest_stale_text"]
    with site.archive() as archive, archive.catalog.read() as db:
        archive.index.commit()
        return (
            {name: sorted(map(tuple, db.exec_driver_sql(query)), key=repr) for name, query in rows.items()}
            | {table: db.exec_driver_sql(f"SELECT COUNT(*) FROM {table}").scalar() for table in tables}
            | {"files": stored_files(site), "documents": sorted(archive.index.ids("page"))}
            | {version: _found(archive, version) for version in VERSIONS}
        )


def assert_nothing_unpublished_is_public(site):
    """Storage has links and words only for what is online, but for the hidden folders of loads."""
    batches = {name for (name,) in site.sql("SELECT name FROM core_batch")}
    pages = site.sql(
        "SELECT title_id, date_issued, edition, sequence, t.text FROM core_page p"
        " JOIN core_issue i ON p.issue_id = i.id"
        " LEFT JOIN core_ocr o ON o.page_id = p.id LEFT JOIN core_languagetext t ON t.ocr_id = o.id"
    )
    texts = {
        f"word_coordinates/lccn/{lccn}/{day}/ed-{edition}/seq-{sequence}/coordinates.json.gz": text
        for lccn, day, edition, sequence, text in pages
    }
    for name, content in stored_files(site).items():
        if name.startswith("batches/"):
            assert name.split("/")[1] in batches, name
        elif name.endswith(".json.gz") and "/." not in name:
            assert name in texts, name
            assert all(word in texts[name] for word in VERSIONS if word.encode() in content), name


def assert_in_order(site):
    """What `verify` checks, without the cost of a run."""
    from ingest_assets.core.batches.verify import verify

    with site.archive() as archive:
        problems = verify(archive).problems
    assert not problems, problems
