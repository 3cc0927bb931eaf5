"""Manifests and METS from a few lines of XML, with any value replaced or left out."""

import io
import struct
from functools import cache

from PIL import Image

LCCN = "sn00000001"
FOLDER = f"{LCCN}/print/1900010201"
METS = f"{FOLDER}/issue.xml"
MIX_1 = "<mix:ImageWidth>600</mix:ImageWidth><mix:ImageLength>800</mix:ImageLength>"


def image(kind, size=(60, 80), **options):
    file = io.BytesIO()
    Image.effect_mandelbrot(size, (-2, -1, 1, 1), 50).save(file, kind, **options)
    return file.getvalue()


@cache
def jp2(width=600, length=800):
    """A whole JP2, whose header gives this size whatever its pixels."""
    return image("JPEG2000").replace(
        b"ihdr" + struct.pack(">2I", 80, 60), b"ihdr" + struct.pack(">2I", length, width)
    )


def detail(kind, number, more=""):
    if number is None:
        return ""
    return f'<mods:detail type="{kind}"><mods:number>{number}</mods:number>{more}</mods:detail>'


def reproduction(state):
    return f'<mods:note type="noteAboutReproduction">{state}</mods:note>'


def dmd(name, body):
    return f'<dmdSec ID="{name}"><mdWrap><xmlData><mods:mods>{body}</mods:mods></xmlData></mdWrap></dmdSec>\n'


def tech(name, body):
    return f'<techMD ID="{name}"><mdWrap><xmlData>{body}</xmlData></mdWrap></techMD>\n'


def page(n, *, sequence=None, mods="", admid="mix", files=None):
    """A page's MODS, files and division. `files` maps each USE to a reference."""
    if files is None:
        files = {"service": f"{n}.jp2", "ocr": f"{n}.xml"}
    start = n if sequence is None else sequence
    record = dmd(f"page{n}", f"<mods:extent><mods:start>{start}</mods:start></mods:extent>{mods}")
    group = "".join(
        f'<file ID="{use}{n}" USE="{use}" ADMID="{admid if use == "service" else f"{use}Tech{n}"}">'
        f'<FLocat xlink:href="{reference}"/></file>\n'
        for use, reference in files.items()
    )
    pointers = "".join(f'<fptr FILEID="{use}{n}"/>' for use in files)
    return record, f"<fileGrp>{group}</fileGrp>", f'<div TYPE="np:page" DMDID="page{n}">{pointers}</div>\n'


def section(name, label, *pages):
    records, groups, divisions = ("".join(parts) for parts in zip(*pages, strict=True))
    record = dmd(name, detail("section label", label))
    return record + records, groups, f'<div TYPE="np:section" DMDID="{name}">{divisions}</div>'


def mets(pages=None, *, lccn=LCCN, date="1900-01-02", edition="1", caption="", mods="", mix=MIX_1, amd=""):
    pages = [page(1)] if pages is None else pages
    records, groups, divisions = ("".join(parts[i] for parts in pages) for i in range(3))
    issue = (
        ("" if lccn is None else f'<mods:identifier type="lccn">{lccn}</mods:identifier>\n')
        + ("" if date is None else f"<mods:dateIssued>{date}</mods:dateIssued>\n")
        + detail("edition", edition, caption and f"<mods:caption>{caption}</mods:caption>")
        + mods
    )
    return (
        '<mets xmlns="http://www.loc.gov/METS/" xmlns:mods="http://www.loc.gov/mods/v3"'
        ' xmlns:mix="http://www.loc.gov/mix/" xmlns:xlink="http://www.w3.org/1999/xlink">\n'
        f"{dmd('issue', issue)}{records}<amdSec>{tech('mix', mix)}{amd}</amdSec><fileSec>{groups}</fileSec>"
        f'<structMap><div TYPE="np:issue" DMDID="issue">{divisions}</div></structMap></mets>'
    )


def listed(reference=METS, lccn=LCCN, date="1900-01-02", edition="1"):
    return f'<issue lccn="{lccn}" issueDate="{date}" editionOrder="{edition}">{reference}</issue>'


def manifest(*entries, awardee="abc"):
    body = "\n".join(entries or [listed()])
    return f'<batch xmlns="http://www.loc.gov/ndnp" awardee="{awardee}">\n{body}\n</batch>'


def write(directory, files):
    for name, content in files.items():
        if content is not None:
            path = directory / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
    return directory


def batch(root, issue=None, files=None, *, data="data", pages=3):
    """A sound batch of one issue, until `files` adds to it, replaces a file or, with None, leaves one out."""
    sound = {"batch.xml": manifest(), METS: issue or mets()}
    for n in range(1, pages + 1):
        sound |= {f"{FOLDER}/{n}.jp2": jp2(), f"{FOLDER}/{n}.xml": ""}
    write(root / data, sound | (files or {}))
    return root


def codes(problems):
    return sorted(f"{problem.severity} {problem.code}" for problem in problems)


def assert_sound(delivery):
    assert delivery.problems == ()
    assert (delivery.data / delivery.issues[0].pages[0].ocr_filename).is_file()
