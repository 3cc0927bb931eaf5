from datetime import date

from PIL import Image

from ndnp.batch.delivery import read_delivery
from ndnp.batch.records import Use
from ndnp.ids import IssueId
from ndnp.writing.alto import page_alto
from ndnp.writing.batch import NewIssue, NewPage, batch_files
from ndnp.writing.jp2 import page_jp2
from ndnp.writing.text import Layout


def test_all_that_is_written_is_read_back(tmp_path):
    odd = '<&"{x}> ü'
    files = {Use.ALTO: page_alto(Layout(40, 80)), Use.JP2: page_jp2(Image.new("L", (10, 20)))}
    details = [(1, "", "", ""), (2, odd, odd, "../a b"), (4, "", odd, ""), (5, "", "B", "")]
    pages = [NewPage(sequence, (10, 20), files, *labels) for sequence, *labels in details]
    written = NewIssue(IssueId("sn1", date(1700, 1, 2), 3), odd, pages, odd, odd, f"{odd}\x01", reel="7")
    root = tmp_path / "batch_oru_a_ver01"
    for name, content in batch_files(root.name, "oru", [written]):
        (path := root / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    delivery = read_delivery(root)
    (issue,) = delivery.issues
    assert (delivery.problems, delivery.reels) == ((), ("7", "../a b"))
    assert (issue.id, issue.volume, issue.number, issue.edition_label) == (written.id, odd, odd, odd)
    assert [(page.sequence, page.number, page.section_label, page.reel) for page in issue.pages] == [
        (*rest, reel or "7") for *rest, reel in details
    ]
