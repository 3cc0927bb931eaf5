import shutil

from ingest_assets.core.building.sources import Purpose, can_be_shared, open_folder
from resources.progress import unwatched
from tests.support.sources import typeset, write_pdf


def test_an_archive_is_shared_for_as_long_as_its_build_has_it_unpacked(site):
    folder = write_pdf(site.root / "eagle" / "1900-01-01.pdf", typeset()).parent
    archive = site.root / shutil.make_archive(folder, "zip", folder)
    assert (can_be_shared(site.settings, folder), can_be_shared(site.settings, archive)) == (True, False)

    with open_folder(site.settings, archive, unwatched, Purpose.BUILD) as building:
        assert can_be_shared(site.settings, archive)
        with open_folder(site.settings, archive, unwatched, Purpose.SHARE) as sharing:
            assert sharing.sources == building.sources
        assert building.sources[0].path.exists()
    assert not can_be_shared(site.settings, archive)
