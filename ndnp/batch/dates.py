"""An issue's questionable dates. A site's catalogue has no place for them, so they are read when wanted."""

from pathlib import Path

from ndnp import xml
from ndnp.batch import layout
from ndnp.batch.manifest import read_manifest
from ndnp.batch.mets import Mets
from ndnp.batch.tree import Tree
from ndnp.batch.values import text
from ndnp.ids import IssueId, normalize_lccn


def questionable_dates(data: Path, issue: IssueId) -> list[str]:
    """Return the dates that the paper printed and its cataloguer took to be wrong, as in its METS."""
    root = layout.root_of(data)
    manifest = layout.find_manifest(root)
    day, tree = issue.date.isoformat(), Tree(root, manifest.parent)
    for listed in read_manifest(xml.read_file(manifest), str(manifest)).issues:
        edition = listed.edition.lstrip("0") or "1"
        if (listed.date, edition) == (day, str(issue.edition)) and normalize_lccn(listed.lccn) == issue.lccn:
            name, _ = tree.find(listed.reference, "", str(manifest), listed.line)
            return [one for one in dates_issued(tree.path(name)) if one != day]
    return []


def dates_issued(mets: Path) -> list[str]:
    """Return every date that an issue's METS gives it, as written."""
    root = Mets(xml.read_file(mets), str(mets)).root
    return list(dict.fromkeys(filter(None, map(text, root.iter("{*}dateIssued")))))
