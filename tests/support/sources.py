"""Small PDFs and scans to build from."""

from functools import cache

from PIL import Image, ImageDraw, ImageFont

from tests.support import servers
from tests.support.services import required

PROSE = [
    "The lighthouse keeper rowed across the harbor",
    "before sunrise with letters, butter and candles.",
    "Several neighbors gathered along the landing",
    "where the morning steamer usually arrives, and",
    "nobody remembered a colder winter than this one.",
]


def require(program):
    with required():
        servers._program(program)


@cache
def _scan(lines):
    image = Image.new("L", (1100, 120 + 60 * len(lines)), 235)
    for number, line in enumerate(lines):
        ImageDraw.Draw(image).text((60, 60 + 60 * number), line, 20, ImageFont.load_default(40))
    return image


def scan(lines=PROSE):
    return _scan(tuple(lines)).copy()


def save(path, image, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    image.save(path, **options)
    return path


def typeset(lines=PROSE, left=20, top=120, size=10):
    """Drawing commands for lines of Helvetica."""
    return (
        f"BT /F {size} Tf {left} {top} Td {size * 1.2} TL "
        + " ".join(f"({line}) Tj T*" for line in lines)
        + " ET "
    )


def write_pdf(path, *pages, box="0 0 300 150", entries="", trailer=""):
    """Each page is given as its drawing commands. `entries` are added to every page's dictionary."""
    kids = " ".join(f"{4 + 2 * number} 0 R" for number in range(len(pages)))
    objects = [
        "<< /Type /Catalog /Pages 2 0 R >>",
        f"<< /Type /Pages /Kids [{kids}] /Count {len(pages)} >>",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>",
    ]
    for drawing in pages:
        objects += [
            f"<< /Type /Page /Parent 2 0 R /MediaBox [{box}] /Contents {len(objects) + 2} 0 R "
            f"/Resources << /Font << /F 3 0 R >> >> {entries} >>",
            f"<< /Length {len(drawing)} >>\nstream\n{drawing}\nendstream",
        ]
    file, places = "%PDF-1.4\n", "0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        places += f"{len(file):010} 00000 n \n"
        file += f"{number} 0 obj\n{content}\nendobj\n"
    count, start = len(objects) + 1, len(file)
    file += f"xref\n0 {count}\n{places}trailer\n<< /Size {count} /Root 1 0 R {trailer} >>\n"
    file += f"startxref\n{start}\n%%EOF\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(file.encode("cp1252"))
    return path


def write_locked_pdf(path):
    key = "<" + "ab" * 32 + ">"
    locks = f"/Encrypt << /Filter /Standard /V 1 /R 2 /P -4 /O {key} /U {key} >> /ID [<00> <00>]"
    return write_pdf(path, typeset(), trailer=locks)


def lines_of(layout):
    return [" ".join(word.text for word in line) for block in layout.blocks for line in block]
