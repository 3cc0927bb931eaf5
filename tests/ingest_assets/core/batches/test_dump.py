import pytest

from tests.support.state import alto_path, codes, issue

pytestmark = pytest.mark.usefixtures("runs_in_memory")

ALDER = "batch_dlc_alder_ver01"


def test_a_lost_dump_is_found_and_written_again_but_never_from_an_unpublished_edit(site):
    site.load(batch := site.deliver(ALDER, issue(1, pages=1)))
    site.run("dump", ALDER)
    path = site.settings.storage / "ocr" / f"{ALDER}.tar.bz2"
    whole = path.read_bytes()
    for damaged, options in (whole[:-1], []), (whole[::-1], ["--deep"]):
        path.write_bytes(damaged)
        assert codes(site.json("verify", *options, code=1)) == ["missing-dump"]

    path.unlink()
    loaded = (alto := alto_path(batch, 1)).read_text()
    alto.write_text(loaded.replace("aardvark", "bison"))
    assert codes(site.json("verify", "--repair", code=1)) == ["changed-alto", "missing-dump"]
    assert not list(path.parent.iterdir())

    alto.write_text(loaded)
    assert site.json("verify", "--repair")["repaired"]["missing_dump"] == 1
    site.run("verify", "--deep")
