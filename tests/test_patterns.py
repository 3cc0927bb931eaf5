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
