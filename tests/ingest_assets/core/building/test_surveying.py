from ingest_assets.core.building import surveying
from ingest_assets.core.building.sources import Kind, Source
from resources.progress import unwatched
from resources.workers import Workers
from tests.support.sources import typeset, write_pdf


def test_a_preview_reads_only_the_files_that_have_changed(site):
    sound, damaged = write_pdf(site.root / "a.pdf", typeset()), site.root / "b.pdf"
    damaged.write_text("It is no PDF.")
    sources, counts, read = [Source(path.name, path, Kind.PDF) for path in (sound, damaged)], {}, []

    def count(progress):
        found = surveying.count(site.settings, workers, sources, progress, counts)
        return [(one.source.pages, len(one.problems)) for one in found]

    with Workers(1) as workers:
        assert count(unwatched) == count(lambda *report: read.append(report)) == [(1, 0), (0, 1)]
        assert read == []
        write_pdf(damaged, typeset(), typeset())
        assert count(lambda *report: read.append(report)) == [(1, 0), (2, 0)]
    assert read == [("Reading sources", 1, 1)]
