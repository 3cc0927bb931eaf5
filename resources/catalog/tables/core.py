"""Open ONI's tables, as its migration 0007 leaves them. We create them only in an empty database."""

from typing import Any

import sqlalchemy as sa

from resources.catalog.tables.base import LongText, Moment, column, key, metadata, serial


def _table(name: str, *parts: Any) -> sa.Table:
    return sa.Table(f"core_{name}", metadata, *parts, mysql_charset="utf8mb4")


def _text(name: str, width: int, **options: Any) -> sa.Column[Any]:
    return column(name, sa.String(width), **options)


def _refers(name: str, target: sa.Table, null: bool = False) -> sa.Column[Any]:
    (primary,) = target.primary_key
    return column(name, primary.type, sa.ForeignKey(primary), null=null, exact=True, index=True)


def _created() -> sa.Column[Any]:
    return column("created", Moment)


awardee = _table("awardee", key("org_code", 50), _text("name", 100), _created())
country = _table("country", key("code", 3), _text("name", 100), _text("region", 100))
language = _table("language", key("code", 3), _text("name", 100), _text("lingvoj", 200, null=True))

title = _table(
    "title",
    key("lccn", 25),
    _text("lccn_orig", 25),
    _text("name", 250),
    _text("name_normal", 250),
    _text("edition", 250, null=True),
    _text("place_of_publication", 250, null=True),
    _text("publisher", 250, null=True),
    _text("frequency", 250, null=True),
    _text("frequency_date", 250, null=True),
    _text("medium", 50, null=True),
    _text("oclc", 25, null=True, index=True),
    _text("issn", 15, null=True),
    _text("start_year", 10),
    _text("end_year", 10),
    column("version", Moment),
    _created(),
    column("has_issues", sa.Boolean, index=True),
    _text("uri", 500, null=True),
    column("sitemap_indexed", Moment, null=True),
    _refers("country_id", country),
)


def _of_title(name: str, *parts: Any) -> sa.Table:
    return _table(name, serial(), _refers("title_id", title), *parts)


def _shared_by_titles(name: str, shared: sa.Table) -> sa.Table:
    pair = sa.UniqueConstraint(f"{name}_id", "title_id")
    return _of_title(f"{name}_titles", _refers(f"{name}_id", shared), pair)


def _title_link(name: str) -> sa.Table:
    parts = _text("name", 250, null=True), _text("lccn", 50, null=True), _text("oclc", 50, null=True)
    return _of_title(name, *parts)


marc = _of_title("marc", column("xml", LongText), sa.UniqueConstraint("title_id"))
alt_title = _of_title("alttitle", _text("name", 250), _text("date", 250, null=True))
note = _of_title("note", column("text", LongText), _text("type", 3))
physical_description = _of_title("physicaldescription", column("text", LongText), _text("type", 3))
url = _of_title("url", column("value", LongText), _text("type", 1, null=True))
publication_date = _table("publicationdate", serial(), _text("text", 500), _refers("titles_id", title))
preceding_link = _title_link("preceedingtitlelink")
succeeding_link = _title_link("succeedingtitlelink")
related_link = _title_link("relatedtitlelink")
language_titles = _shared_by_titles("language", language)

place = _table(
    "place",
    key("name", 100),
    _text("city", 100, null=True, index=True),
    _text("county", 100, null=True, index=True),
    _text("state", 100, null=True, index=True),
    _text("country", 100, null=True),
    _text("dbpedia", 250, null=True),
    _text("geonames", 250, null=True),
    column("latitude", sa.Double, null=True),
    column("longitude", sa.Double, null=True),
)
place_titles = _shared_by_titles("place", place)

subject = _table("subject", serial(), _text("heading", 250), _text("type", 1))
subject_titles = _shared_by_titles("subject", subject)

essay = _table(
    "essay",
    serial(),
    column("title", LongText),
    _created(),
    column("modified", Moment),
    column("essay_editor_url", LongText),
    column("html", LongText),
    column("loaded", Moment),
    _refers("creator_id", awardee),
)
essay_titles = _shared_by_titles("essay", essay)

institution = _table(
    "institution",
    key("code", 50),
    _text("name", 255),
    _text("address1", 255, null=True),
    _text("address2", 255, null=True),
    _text("city", 100),
    _text("state", 2),
    _text("zip", 20, null=True),
    _created(),
)
holding = _of_title(
    "holding",
    column("description", LongText, null=True),
    _text("type", 25, null=True),
    _text("last_updated", 10, null=True),
    _created(),
    column("notes", LongText, null=True),
    _refers("institution_id", institution),
)

batch = _table(
    "batch",
    key("name", 250),
    _created(),
    _text("validated_batch_file", 100, exact=True),
    _text("source", 4096, null=True),
    column("sitemap_indexed", Moment, null=True),
    _refers("awardee_id", awardee, null=True),
)
load_event = _table(
    "loadbatchevent", serial(), _text("batch_name", 250), _created(), column("message", LongText, null=True)
)
reel = _table(
    "reel",
    serial(),
    _text("number", 50, exact=True),
    _created(),
    column("implicit", sa.Boolean),
    _refers("batch_id", batch),
)
ocr_dump = _table(
    "ocrdump",
    serial(),
    _created(),
    column("sha1", LongText),
    column("size", sa.BigInteger),
    _refers("batch_id", batch),
    sa.UniqueConstraint("batch_id"),
)

issue = _of_title(
    "issue",
    column("date_issued", sa.Date, index=True),
    _text("volume", 50, null=True),
    _text("number", 50),
    column("edition", sa.Integer),
    _text("edition_label", 100),
    _created(),
    _refers("batch_id", batch),
    sa.Index("ix_core_issue_title_date", "title_id", "date_issued"),
)
page = _table(
    "page",
    serial(),
    column("sequence", sa.Integer, index=True),
    _text("number", 50),
    _text("section_label", 100),
    _text("tiff_filename", 250, exact=True),
    _text("jp2_filename", 250, null=True, exact=True),
    column("jp2_width", sa.Integer, null=True),
    column("jp2_length", sa.Integer, null=True),
    _text("pdf_filename", 250, null=True, exact=True),
    _text("ocr_filename", 250, null=True, exact=True),
    column("indexed", sa.Boolean),
    _created(),
    _refers("issue_id", issue),
    _refers("reel_id", reel, null=True),
)


def _notes(name: str, owner: sa.Table) -> sa.Table:
    parts = column("label", LongText), column("text", LongText), _text("type", 50)
    return _table(f"{name}note", serial(), *parts, _refers(f"{name}_id", owner))


issue_note = _notes("issue", issue)
page_note = _notes("page", page)
ocr = _table("ocr", serial(), _created(), _refers("page_id", page, null=True), sa.UniqueConstraint("page_id"))
language_text = _table(
    "languagetext",
    serial(),
    column("text", LongText, null=True),
    _refers("language_id", language, null=True),
    _refers("ocr_id", ocr),
)

rights_statement = _table("copyright", serial(), _text("uri", 100, exact=True), _text("label", 200))
rights_rule = _table(
    "lccndatecopyright",
    serial(),
    _text("lccn", 25, exact=True),
    column("start_date", sa.Date),
    column("end_date", sa.Date),
    _refers("copyright_id", rights_statement),
)

ethnicity = _table("ethnicity", key("name", 250))
ethnicity_synonym = _table(
    "ethnicitysynonym", serial(), _text("synonym", 250), _refers("ethnicity_id", ethnicity)
)
labor_press = _table("laborpress", key("name", 250))
material_type = _table("materialtype", key("name", 250))
