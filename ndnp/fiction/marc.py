"""Writing a fictional newspaper's MARC record."""

from pathlib import Path

from pymarc import Field, Record, record_to_xml

from ndnp.fiction.plans import GAZETTE, Newspaper
from ndnp.marc.minimal import data_field


def write_marc(directory: Path, newspaper: Newspaper = GAZETTE) -> Path:
    """Write `<directory>/<lccn>/marc.xml`, where a MARC source is expected to hold it."""
    path = directory / newspaper.lccn / "marc.xml"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(record_to_xml(_record(newspaper), namespace=True))  # type: ignore[no-untyped-call]
    return path


def _record(paper: Newspaper) -> Record:
    years = f"{paper.start_year:04}{paper.end_year:04}"
    fixed = f"000101d{years}{paper.country:3}wr ne      0   a0{paper.language:3} d"
    non_filing = "4" if paper.name.startswith("The ") else "0"
    record = Record(leader="00000cas a2200000 a 4500")
    record.add_field(  # type: ignore[no-untyped-call]
        Field("005", data="20000101000000.0"),
        Field("008", data=fixed),
        data_field("010", "  ", a=paper.lccn),
        data_field("245", "0" + non_filing, a=f"{paper.name}."),
        data_field("260", "  ", a=f"{paper.city}, {paper.state} :", b=f"{paper.city} Printing Co."),
        data_field("310", "  ", a=paper.frequency),
        data_field("362", "1 ", a=f"Began in {paper.start_year}; ceased in {paper.end_year}."),
        data_field("500", "  ", a="A fictional newspaper, made to try oni-ingest."),
        data_field("651", " 0", a=f"{paper.city} ({paper.state})", v="Newspapers."),
        data_field("752", "  ", a="United States", b=paper.state, c=paper.county, d=f"{paper.city}."),
    )
    return record
