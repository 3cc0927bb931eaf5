import pytest

from ingest_assets.desk import advice
from ndnp.problems import error

HELP = "Whoever looks after the server can help, and will find the details in Dagster."


@pytest.mark.parametrize(
    ("code", "remedy", "shown"),
    [
        ("bad-xml", "Ask for the file again.", "Ask for the file again."),
        ("bad-xml", "Rename a--b.xml, or use oni-ingest.", "Rename a--b.xml, or use oni-ingest."),
        ("new-kind", "Run `oni-ingest verify --repair`.", HELP),
        ("new-kind", "Check the disk. Then run the same command again.", f"Check the disk. {HELP}"),
        ("new-kind", "Load it with --relink. If that fails, wait.", HELP),
        ("new-kind", "Install it, as in `apt install tesseract-ocr`.", HELP),
        ("new-kind", "To load it: oni-ingest load '/a/St. Paul'", HELP),
        (
            "not-loaded",
            "Did you mean batch_a? `oni-ingest status` lists them.",
            "Did you mean batch_a? Look for it in the list of batches.",
        ),
    ],
)
def test_a_remedy_never_needs_a_shell(code, remedy, shown):
    assert advice.remedy(error(code, "a cause", remedy)) == shown


def test_the_report_that_is_downloaded_names_no_command(site, desk):
    batch = site.deliver("batch_zzz_alder_ver01", 1)
    site.run("load", batch, code=1)
    assert "Add the awardee, on the batch’s page" in desk.open(f"/batches/{batch.name}/report.html").text
