"""Writing the METS of an issue and of a reel, in the shape of NDNP's profiles."""

import posixpath
from collections.abc import Iterator
from itertools import groupby

from ndnp.batch.records import Issue, Page, Use
from ndnp.writing.text import escaped

_ISSUE = """\
<?xml version="1.0" encoding="UTF-8"?>
<mets xmlns="http://www.loc.gov/METS/" xmlns:mods="http://www.loc.gov/mods/v3"
      xmlns:mix="http://www.loc.gov/mix/" xmlns:xlink="http://www.w3.org/1999/xlink"
      TYPE="urn:library-of-congress:ndnp:mets:newspaper:issue" LABEL="{title}, {date}">
  <dmdSec ID="issueModsBib"><mdWrap MDTYPE="MODS"><xmlData><mods:mods>
    <mods:relatedItem type="host">
      <mods:identifier type="lccn">{lccn}</mods:identifier>
      <mods:part>
{details}\
      </mods:part>
    </mods:relatedItem>
    <mods:originInfo><mods:dateIssued encoding="iso8601">{date}</mods:dateIssued></mods:originInfo>
    <mods:note type="noteAboutReproduction">{reproduction}</mods:note>
  </mods:mods></xmlData></mdWrap></dmdSec>
{descriptions}\
  <amdSec>
{sizes}\
  </amdSec>
  <fileSec>
{files}\
  </fileSec>
  <structMap xmlns:np="urn:library-of-congress:ndnp:mets:newspaper">
    <div TYPE="np:issue" DMDID="issueModsBib">
{divisions}\
    </div>
  </structMap>
</mets>
"""
_SECTION = """\
  <dmdSec ID="sectionModsBib{sequence}"><mdWrap MDTYPE="MODS"><xmlData><mods:mods>
    <mods:part>
{label}\
    </mods:part>
  </mods:mods></xmlData></mdWrap></dmdSec>
"""
_PAGE = """\
  <dmdSec ID="pageModsBib{sequence}"><mdWrap MDTYPE="MODS"><xmlData><mods:mods>
    <mods:part>
      <mods:extent unit="pages"><mods:start>{sequence}</mods:start></mods:extent>
{number}\
    </mods:part>
{reel}\
    <mods:note type="noteAboutReproduction">Present</mods:note>
  </mods:mods></xmlData></mdWrap></dmdSec>
"""
_ON_REEL = """\
    <mods:relatedItem type="original">
      <mods:identifier type="reel number">{reel}</mods:identifier>
    </mods:relatedItem>
"""
_SIZE = """\
    <techMD ID="mixserviceFile{page.sequence}"><mdWrap MDTYPE="NISOIMG"><xmlData><mix:mix>
      <mix:ImagingPerformanceAssessment><mix:SpatialMetrics>
        <mix:ImageWidth>{page.jp2_width}</mix:ImageWidth>
        <mix:ImageLength>{page.jp2_length}</mix:ImageLength>
      </mix:SpatialMetrics></mix:ImagingPerformanceAssessment>
    </mix:mix></xmlData></mdWrap></techMD>
"""
_FILE = """\
      <file ID="{use}File{sequence}" USE="{use}"{size}>
        <FLocat LOCTYPE="OTHER" OTHERLOCTYPE="file" xlink:href="{name}"/>
      </file>
"""
_REEL = """\
<?xml version="1.0" encoding="UTF-8"?>
<mets xmlns="http://www.loc.gov/METS/" TYPE="urn:library-of-congress:ndnp:mets:microfilmReel" LABEL="{reel}">
  <structMap xmlns:np="urn:library-of-congress:ndnp:mets:newspaper"><div TYPE="np:reel"/></structMap>
</mets>
"""


def issue_mets(issue: Issue, title: str) -> bytes:
    """The pages' files must lie beside the METS. An issue without pages is noted as not digitised."""
    details = [
        _detail("volume", issue.volume),
        _detail("issue", issue.number),
        _detail("edition", str(issue.id.edition), issue.edition_label),
    ]
    sections = [list(pages) for _, pages in groupby(issue.pages, lambda page: page.section_label)]
    return _ISSUE.format(
        title=escaped(title),
        lccn=escaped(issue.id.lccn),
        date=issue.id.date,
        details="".join(details),
        reproduction="Present" if issue.pages else "Not digitized, published",
        descriptions="".join(part for section in sections for part in _descriptions(section)),
        sizes="".join(_SIZE.format(page=page) for page in issue.pages),
        files="".join(part for page in issue.pages for part in _file_group(page)),
        divisions="".join(map(_divisions, sections)),
    ).encode()


def reel_mets(reel: str) -> bytes:
    return _REEL.format(reel=escaped(reel)).encode()


def _detail(kind: str, number: str, caption: str = "") -> str:
    if not number:
        return ""
    content = f"<mods:number>{escaped(number)}</mods:number>"
    if caption:
        content += f"<mods:caption>{escaped(caption)}</mods:caption>"
    return f'        <mods:detail type="{kind}">{content}</mods:detail>\n'


def _descriptions(section: list[Page]) -> Iterator[str]:
    if label := section[0].section_label:
        yield _SECTION.format(sequence=section[0].sequence, label=_detail("section label", label))
    for page in section:
        reel = _ON_REEL.format(reel=escaped(page.reel)) if page.reel else ""
        yield _PAGE.format(sequence=page.sequence, number=_detail("page number", page.number), reel=reel)


def _files(page: Page) -> dict[Use, str]:
    names = {Use.JP2: page.jp2_filename, Use.PDF: page.pdf_filename, Use.ALTO: page.ocr_filename}
    return {use: posixpath.basename(name) for use, name in names.items() if name}


def _file_group(page: Page) -> Iterator[str]:
    yield f'    <fileGrp ID="pageFileGrp{page.sequence}">\n'
    for use, name in _files(page).items():
        size = f' ADMID="mixserviceFile{page.sequence}"' if use is Use.JP2 else ""
        yield _FILE.format(use=use, sequence=page.sequence, size=size, name=escaped(name))
    yield "    </fileGrp>\n"


def _divisions(section: list[Page]) -> str:
    lines = []
    for page in section:
        lines.append(f'      <div TYPE="np:page" DMDID="pageModsBib{page.sequence}">\n')
        lines += [f'        <fptr FILEID="{use}File{page.sequence}"/>\n' for use in _files(page)]
        lines.append("      </div>\n")
    if section[0].section_label:
        opening = f'      <div TYPE="np:section" DMDID="sectionModsBib{section[0].sequence}">\n'
        lines = [opening, *(f"  {line}" for line in lines), "      </div>\n"]
    return "".join(lines)
