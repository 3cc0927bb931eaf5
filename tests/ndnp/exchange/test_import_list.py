import pytest

from ndnp.exchange.import_list import Line, read_lines
from ndnp.problems import IngestError

GOOD = '{"url": "https://localhost/é.zip", "name": "oru_é_ver01"}'
READ = {"url": "https://localhost/é.zip", "name": "batch_oru_é_ver01"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_lines_keep_their_numbers_however_the_file_was_saved(encoding, end):
    data = end.join([GOOD, " ", f" {GOOD}\t"]).encode(encoding)
    assert read_lines(data, "f") == [Line(1, **READ), Line(3, **READ)]


def test_values_are_normalised_and_empty_ones_are_absent():
    text = f'{{"url": " a.zip", "sha256": "{"AB" * 32}", "on_collision": "Skip", '
    text += '"name": "", "callback_url": null}'
    assert read_lines(text.encode(), "f", "http://localhost/lists/f") == [
        Line(1, "http://localhost/lists/a.zip", sha256="ab" * 32, on_collision="skip")
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b'{"url": "http://localhost/a",}', "not JSON"),
        (b'"http://localhost/a"', "not a JSON object"),
        (b"[" * 5000 + b"]" * 5000, "not a JSON object"),
        (b'{"name": "a"}', "no url"),
        (b'{"url": 7}', "url must be text"),
        (b'{"url": "http://localhost/\\ud800"}', "url must be text"),
        (b'{"url": "file:///a.zip"}', "url must be a URL"),
        (b'{"url": "http://[/a.zip"}', "url must be a URL"),
        (b'{"url": "http://localhost/a", "url": "http://localhost/b"}', "a key twice"),
        (b'{"url": "http://localhost/a", "sha265": "a"}', "'sha265' is not one of"),
        (b'{"url": "http://localhost/a", "sha256": "abc"}', "64 hexadecimal"),
        (b'{"url": "http://localhost/a", "on_collision": "merge"}', "fail, skip or replace"),
        (b'{"url": "http://localhost/a", "name": "../a"}', "cannot be a batch's name"),
        (b'{"url": "http://localhost/\xe9"}', "not UTF-8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_line_is_named_and_spares_the_others(line, cause):
    first, bad, last = read_lines(b"\n".join([GOOD.encode(), line, GOOD.encode()]), "f")
    assert (first, last) == (Line(1, **READ), Line(3, **READ))
    (problem,) = bad.problems
    assert (problem.file, problem.line) == ("f", 2)
    assert cause in problem.cause


@pytest.mark.parametrize(
    "data", [b"", b"\n\n", b"PK\x03\x04\0", b'[{"url": "a"}]', b'{\n"url": "a"\n}', b"<html>"]
)
def test_another_kind_of_file_is_refused_whole(data):
    with pytest.raises(IngestError, match="one JSON object a line"):
        read_lines(data, "f")
