"""Patterns that meet users' text take time in step with it. A quadratic one would need hours for these."""

import subprocess
import sys

CAPPED = r"""
import resource
from ingest_assets.core.review.images import bare
from ndnp.exchange.import_list import read_lines
from resources.settings import has_broken_login, without_password
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
N = 500_000
word = "a" + "." * N + "a"
assert (bare(f"({word}."), bare("." * N)) == (word, "")
for text in "://a:" * N, "://a" * N, "http://a" + "?" * N:
    assert without_password(text).startswith(text[:4])
assert has_broken_login("http://a:b/@" + "?" * N) and not has_broken_login("http://a:b@c" + "://?" * N)
assert len(read_lines(b"{}" + b"\r" * N + b"{}", "a")) == 2
"""


def test_long_text_takes_little_time():
    done = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-2000:]


CAPPED_PAGES = r"""
import resource
from ndnp.alto import ReadingOptions, read_alto
from ndnp.letters import folded
from tests.support.alto import alto, block, line, lines, page, word
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
halves = (f"{number:05}".translate(str.maketrans("0123456789", "qxzjkvwyfb")) for number in range(40_000))
hyphens = alto(page(block(*(line(word(f"{half} {half}-")) for half in halves))))
assert read_alto(hyphens.encode(), "0001.xml", ReadingOptions()).words == 40_001
accents = lines("a" + "\u0301\u0323" * 200_000)
assert folded(read_alto(accents.encode(), "0001.xml", ReadingOptions()).texts["eng"]) == "a"
"""


def test_a_page_of_hyphens_or_of_accents_takes_little_time():
    done = subprocess.run([sys.executable, "-c", CAPPED_PAGES], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-2000:]
