"""Writing the METS of an issue and of a reel, in the shape of NDNP's profiles."""

from html import escape

from ndnp.fiction.plans import IssuePlan
from ndnp.fiction.typeset import HEIGHT, WIDTH

_ISSUE = """\
<?xml version="1.0" encoding="UTF-8"?>
<mets xmlns="http://www.loc.gov/METS/" xmlns:mods="http://www.loc.gov/mods/v3"
      xmlns:mix="http://www.loc.gov/mix/" xmlns:xlink="http://www.w3.org/1999/xlink"
      TYPE="urn:library-of-congress:ndnp:mets:newspaper:issue" LABEL="{name}, {plan.date}">
  <dmdSec ID="issueModsBib"><mdWrap MDTYPE="MODS"><xmlData><mods:mods>
    <mods:relatedItem type="host">
      <mods:identifier type="lccn">{lccn}</mods:identifier>
      <mods:part>
        <mods:detail type="volume"><mods:number>{plan.volume}</mods:number></mods:detail>
        <mods:detail type="issue"><mods:number>{plan.number}</mods:number></mods:detail>
        <mods:detail type="edition"><mods:number>{plan.edition}</mods:number></mods:detail>
      </mods:part>
    </mods:relatedItem>
    <mods:originInfo><mods:dateIssued encoding="iso8601">{plan.date}</mods:dateIssued></mods:originInfo>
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

_FOR_EACH_PAGE = {
    "descriptions": """\
  <dmdSec ID="pageModsBib{sequence}"><mdWrap MDTYPE="MODS"><xmlData><mods:mods>
    <mods:part>
      <mods:extent unit="pages"><mods:start>{sequence}</mods:start></mods:extent>
      <mods:detail type="page number"><mods:number>{sequence}</mods:number></mods:detail>
    </mods:part>
    <mods:relatedItem type="original">
      <mods:identifier type="reel number">{reel}</mods:identifier>
    </mods:relatedItem>
    <mods:note type="noteAboutReproduction">Present</mods:note>
  </mods:mods></xmlData></mdWrap></dmdSec>
""",
    "sizes": """\
    <techMD ID="mixserviceFile{sequence}"><mdWrap MDTYPE="NISOIMG"><xmlData><mix:mix>
      <mix:ImagingPerformanceAssessment><mix:SpatialMetrics>
        <mix:ImageWidth>{width}</mix:ImageWidth>
        <mix:ImageLength>{height}</mix:ImageLength>
      </mix:SpatialMetrics></mix:ImagingPerformanceAssessment>
    </mix:mix></xmlData></mdWrap></techMD>
""",
    "files": """\
    <fileGrp ID="pageFileGrp{sequence}">
      <file ID="serviceFile{sequence}" USE="service" ADMID="mixserviceFile{sequence}">
        <FLocat LOCTYPE="OTHER" OTHERLOCTYPE="file" xlink:href="{sequence:04}.jp2"/>
      </file>
      <file ID="ocrFile{sequence}" USE="ocr">
        <FLocat LOCTYPE="OTHER" OTHERLOCTYPE="file" xlink:href="{sequence:04}.xml"/>
      </file>
    </fileGrp>
""",
    "divisions": """\
      <div TYPE="np:page" DMDID="pageModsBib{sequence}">
        <fptr FILEID="serviceFile{sequence}"/>
        <fptr FILEID="ocrFile{sequence}"/>
      </div>
""",
}

_REEL = """\
<?xml version="1.0" encoding="UTF-8"?>
<mets xmlns="http://www.loc.gov/METS/" TYPE="urn:library-of-congress:ndnp:mets:microfilmReel" LABEL="{reel}">
  <structMap xmlns:np="urn:library-of-congress:ndnp:mets:newspaper"><div TYPE="np:reel"/></structMap>
</mets>
"""


def issue_mets(plan: IssuePlan, reel: str) -> bytes:
    pages = {
        part: "".join(
            template.format(sequence=sequence, reel=reel, width=WIDTH, height=HEIGHT)
            for sequence in range(1, plan.pages + 1)
        )
        for part, template in _FOR_EACH_PAGE.items()
    }
    return _ISSUE.format(
        plan=plan,
        name=escape(plan.newspaper.name),
        lccn=escape(plan.newspaper.lccn),
        reproduction="Present" if plan.pages else "Not digitized, published",
        **pages,
    ).encode()


def reel_mets(reel: str) -> bytes:
    return _REEL.format(reel=reel).encode()
