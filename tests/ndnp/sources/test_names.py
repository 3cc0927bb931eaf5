import pytest

from ndnp.sources.names import natural, read_names


def named(path, *above):
    return read_names([path], above)[path]


@pytest.mark.parametrize(
    ("path", "lccn", "date", "edition"),
    [
        ("sn83008376/2017-01-13/0001", "sn83008376", "2017-01-13", None),
        ("oru/sn83008376/2017-01-13_02/0001", "sn83008376", "2017-01-13", 2),
        ("sn93059126/1856050302", "sn93059126", "1856-05-03", 2),
        ("sn93059126/1853060401/page1", "sn93059126", "1853-06-04", 1),
        ("2004260523-2010052501/0001", "2004260523", "2010-05-25", 1),
        ("2012010101/1900-01-31", "2012010101", "1900-01-31", None),
        ("sn19000101/19230615", "sn19000101", "1923-06-15", None),
        ("sn88086023-2022080401/TEO-0804-A01", "sn88086023", "2022-08-04", 1),
        ("2015071701/NWLP-07-17-15", None, "2015-07-17", 1),
        ("1900-01-31/SN 83008376_1", "sn83008376", "1900-01-31", None),
        ("1923_06_15_Eagle", None, "1923-06-15", None),
        ("1923-06-15_02", None, "1923-06-15", None),
        ("1923-06-15_ed2", None, "1923-06-15", 2),
        ("1923-06-15/ed-3/seq-1", None, "1923-06-15", 3),
        ("1923/06/15/1", None, "1923-06-15", None),
        ("Eagle June 15th, 1923", None, "1923-06-15", None),
        ("15-Jun-1923", None, "1923-06-15", None),
        ("eagle_06-15-1923", None, "1923-06-15", None),
        ("15061923", None, "1923-06-15", None),
        ("19441101-19450131/1944-12-13", None, "1944-12-13", None),
    ],
)
def test_what_names_give(path, lccn, date, edition):
    found = named(path)
    assert (found.lccn, str(found.date), found.edition) == (lccn, date, edition)


@pytest.mark.parametrize(
    ("path", "is_doubted"),
    [
        ("NWLP-07-17-15", True),
        ("eagle_03-04-1923", True),
        ("ttt_19441101-19450131_0059", True),
        ("2020-09-02/2020-09-01", True),
        ("TEO-0804-A01", False),
        ("1923-02-30", False),
        ("1940-02/0001", False),
        ("00000001", False),
    ],
)
def test_a_date_is_never_guessed(path, is_doubted):
    found = named(path)
    assert (found.date, bool(found.doubt)) == (None, is_doubted)


def test_other_names_can_show_which_is_the_month():
    assert str(read_names(["03-04-1923", "03-18-1923"])["03-04-1923"].date) == "1923-03-04"
    assert read_names(["03-04-1923", "03-18-1923", "18-03-1923"])["03-04-1923"].date is None


def test_the_source_dates_only_what_has_no_date():
    assert str(named("0001", "sn93059126", "1853060401").date) == "1853-06-04"
    assert named("0001", "sn93059126", "1853060401").lccn == "sn93059126"
    assert str(named("1900-01-31", "x", "sent-2024-03-01").date) == "1900-01-31"
    assert named("NWLP-07-17-15", "x", "sent-2024-03-01").date is None
    assert named("0001", "sent-2024-03-01", "scans").date is None


def test_natural_order():
    names = ["Page1", "page_2", "page10", "TEO-A01", "TEO-A2", "TEO-A10", "TEO-C01"]
    assert sorted(names[1::2] + names[::2], key=natural) == names
