import pytest

from ndnp.marc.overlay import differences, merge, parse_protections, protect
from ndnp.problems import IngestError
from tests.support.marc import fields, lines


@pytest.mark.parametrize(
    ("rules", "stored", "incoming", "expected"),
    [
        (
            "590",
            ["500 ## $aOld", "590 ## $aOurs"],
            ["500 ## $aNew", "650 #0 $aX"],
            ["500 ## $aNew", "590 ## $aOurs", "650 #0 $aX"],
        ),
        ("245", ["245 00 $aRight"], ["245 04 $aRong"], ["245 00 $aRight"]),
        ("590", ["500 ## $aOld"], ["590 ## $aFirst"], ["590 ## $aFirst"]),
        ("9xx, 008", ["008 a", "901 ## $aA", "955 ## $aB"], ["008 b"], ["008 a", "901 ## $aA", "955 ## $aB"]),
        ("260$b", ["260 ## $aOld$bRight"], ["260 ## $aNew$bRong$c1900"], ["260 ## $aNew$bRight$c1900"]),
        ("260$a$b", ["260 ## $aOld$bRight"], ["260 ## $aNew$c1900"], ["260 ## $aOld$c1900$bRight"]),
        ("260$b", ["260 ## $aOld"], ["260 ## $aNew$bTheirs"], ["260 ## $aNew$bTheirs"]),
        ("260$b", ["260 ## $aOld$bRight"], ["245 00 $aA"], ["245 00 $aA", "260 ## $aOld$bRight"]),
        ("310$a", ["310 ## $aDaily"], ["310 ## $aWeekly"], ["310 ## $aDaily"]),
        ("500$a", ["500 ## $aOurs"], ["500 ## $aTheirs"], ["500 ## $aOurs", "500 ## $aTheirs"]),
        (
            "500$a",
            ["500 ## $aBoth", "500 ## $aOurs"],
            ["500 ## $aBoth$5X"],
            ["500 ## $aOurs", "500 ## $aBoth$5X"],
        ),
        (
            "856$z",
            ["856 40 $uA", "856 40 $uB$zOurs"],
            ["856 40 $uB", "856 40 $uC"],
            ["856 40 $uB$zOurs", "856 40 $uC"],
        ),
    ],
)
def test_protection_holds_and_can_be_repeated(rules, stored, incoming, expected):
    protections = parse_protections([rules])
    once = protect(fields(*incoming), fields(*stored), protections)
    assert lines(once) == expected
    assert lines(protect(fields(*incoming), once, protections)) == expected


def test_every_bad_rule_is_named():
    with pytest.raises(IngestError) as failure:
        parse_protections(["59,590", "500a", "008$a", "500$"])
    assert [one.cause.split()[0] for one in failure.value.problems] == ["'59'", "'500a'", "'008$a'", "'500$'"]


def test_merge_is_by_tag():
    merged = merge(fields("245 00 $aA", "650 #0 $aX"), fields("245 00 $aB", "500 ## $aN", "650 #0 $aY"))
    assert lines(merged) == ["245 00 $aA", "500 ## $aN", "650 #0 $aX"]


def test_differences():
    old = fields("245 00 $aA", "500 ## $aSame", "500 ## $aGone", "650 #0 $aX", "650 #0 $aY")
    new = fields("245 04 $aA", "500 ## $aSame", "650 #0 $aY", "650 #0 $aX", "700 1# $aNew")
    assert differences(old, new) == [
        ("245", ["00 $a A"], ["04 $a A"]),
        ("500", ["## $a Gone"], []),
        ("650", ["#0 $a X", "#0 $a Y"], ["#0 $a Y", "#0 $a X"]),
        ("700", [], ["1# $a New"]),
    ]


def test_the_form_of_a_record_is_no_difference():
    binary = fields("245 00 $a\u00dcber", leader="01234cas  2200301 a 4500")
    assert differences(binary, fields("245 00 $aU\u0308ber")) == []
