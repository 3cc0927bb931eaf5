import pytest

from ingest_assets.core.profiles.kinds import KINDS
from ingest_assets.core.profiles.read import read_profiles
from ingest_assets.definitions import definitions

GOOD = "good:\n  kind: verify\n"
EXPORT = "bad:\n  kind: title_export\n  output: a.xml\n"


def read(site, content):
    site.settings.home.mkdir(exist_ok=True)
    (site.settings.home / "profiles.yaml").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    return read_profiles(site.settings)


def test_the_example_is_sound_with_or_without_its_commented_keys(site):
    site.configure(ONI_BASE_URL="https://news.example.org", INGEST_SMTP_URL="smtp://127.0.0.1")
    example = site.run("profiles", "example").stdout
    profiles = read(site, example)
    assert ({one.kind for one in profiles.sound.values()}, profiles.problems) == (set(KINDS), [])
    assert profiles.sound["corrections"].paths == [str(site.settings.home / "corrections")]

    for kind in KINDS.values():
        for key in kind.model_fields:
            assert f" {key}:" in example
            example = example.replace(f"  # {key}:", f"  {key}:")
    profiles = read(site, example)
    assert (profiles.sound["health"].schedule, profiles.problems) == ("0 4 * * sun", [])


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("bad:\n  kind: export\n", 2, "bad.kind must be one of title_import"),
        ("bad: verify\n", 1, "bad.kind must be one of"),
        ("Bad-name:\n  kind: verify\n", 1, "Bad-name cannot be a profile's name"),
        ("bad:\n  kind: title_export\n", 1, "bad.output is required"),
        ("bad:\n  kind: rights_import\n", 1, "bad needs statements, rules or both"),
        ("bad:\n  kind: verify\nbad:\n  kind: verify\n", 3, "bad is the name of two profiles"),
        ("bad: &a\n  kind: *a\n", 1, "bad repeats itself"),
        ("bad:\n  kind: title_import\n  paths: a\n  overlay: new\n", 4, "bad.overlay must be 'newer', "),
        (
            "bad:\n  kind: title_import\n  paths: a\n  protect:\n  - 590\n  - 59\n",
            6,
            "bad.protect holds '59'",
        ),
        (EXPORT + "  output: b.xml\n", 4, "bad.output is given twice"),
        (EXPORT + "  shedule: '@daily'\n", 4, "bad.shedule is not a key here: is it schedule?"),
        (EXPORT + "  schedule: nightly\n", 4, "bad.schedule must be a cron schedule"),
        (EXPORT + "  schedule: 0 0 31 4 *\n", 4, "bad.schedule names a day"),
        (EXPORT + "  timezone: ../Central\n", 4, "bad.timezone must be the name of a time zone"),
        (EXPORT + "  chunk_size: 0\n", 4, "bad.chunk_size must be greater than 0"),
        (EXPORT + "  split: many\n", 4, "bad.split must be a whole number"),
        (EXPORT + "  incremental: maybe\n", 4, "bad.incremental must be true or false"),
        (EXPORT + "  format: csv\n", 4, "bad.format must be xml or mrc"),
        (EXPORT + '  mail_to: "a@b.org\\nBcc: c@d.org"\n', 4, "bad.mail_to holds"),
        (EXPORT + "  holdings:\n  - tag: 001\n    subfields: {a: b}\n", 5, "bad.holdings.tag must be three"),
        (
            EXPORT + "  holdings:\n  - tag: 856\n    subfields:\n      u: '{uri}'\n",
            6,
            "bad.holdings.subfields {uri} is",
        ),
        (
            EXPORT + "  holdings:\n  - tag: 856\n    subfields:\n      u: {url}\n",
            7,
            "bad.holdings.subfields.u must",
        ),
    ],
)
def test_a_mistake_has_its_line_and_key_and_spares_the_others(site, text, line, cause):
    profiles = read(site, text + GOOD)
    (problem,) = profiles.problems
    assert (problem.line, problem.cause[: len(cause)]) == (line, cause)
    assert list(profiles.sound) == ["good"]


def test_values_stay_as_they_are_written(site):
    text = "a:\n  kind: title_import\n  paths: no\n  protect: [010, 590]\n  schedule:\n"
    profile = read(site, text.replace("\n", "\r\n").encode("utf-16")).sound["a"]
    assert (profile.protect, profile.paths[0][-3:], profile.schedule) == (["010", "590"], "/no", None)


BOMB = "a:\n  k0: &k0 [x]\n" + "".join(f"  k{n + 1}: &k{n + 1} [{f'*k{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    "content",
    [
        "a:\n\tkind: verify",
        "- a",
        "- " * 5000,
        BOMB,
        b"\x00\x01\x02",
        "a: \x7f",
        '? [a]\n: "\\UFFFFFFFF"',
    ],
    ids=["tab", "list", "deep", "aliases", "binary", "control", "escape"],
)
def test_no_file_takes_the_other_jobs_down(site, content):
    assert read(site, content).problems[0].is_error
    jobs = {job.name: job for job in definitions().jobs}
    assert "load_batch" in jobs
    assert "profiles.yaml" in jobs["profiles_have_mistakes"].description


def test_a_schedule_that_only_dagster_refuses_costs_no_other_profile(site):
    read(site, GOOD + "  schedule: '@daily'\n" + EXPORT + "  schedule: 0 0 15W * *\n")
    found = definitions()
    assert [one.name for one in found.schedules] == ["profile_good_schedule"]
    assert "bad.schedule is in a form" in found.resolve_job_def("profiles_have_mistakes").description


def test_the_command_shows_the_sound_profiles_and_the_mistakes(site):
    assert "no profiles" in site.run("profiles", "list").stdout
    read(site, GOOD + "  schedule: '@daily'\n  chunk_size: 5\n" + EXPORT + "  split: 0\n")
    result = site.run("profiles", "list", code=1)
    assert "@daily (UTC)" in result.stdout
    assert "line 4: good.chunk_size makes no difference" in result.stderr
    assert "line 8: bad.split" in site.run("profiles", "run", "bad", code=1).stderr


def test_a_code_page_is_warned_of(site):
    read(site, f"{EXPORT}  query: Правда\n".encode("cp1251"))
    assert "profiles.yaml, line 4: it is not UTF-8" in site.run("profiles", "list").stderr


def test_a_profile_may_be_pasted_from_a_web_page(site):
    profiles = read(site, GOOD.replace(" ", "\xa0").replace("verify", "Verify"))
    assert (profiles.sound["good"].kind, profiles.problems) == ("verify", [])


def test_curly_quotation_marks_are_warned_of_unless_they_are_inside_straight_ones(site):
    (problem,) = read(site, EXPORT.replace("a.xml", "“/srv/a.xml”")).problems
    assert (problem.code, problem.line) == ("doubtful-profile", 3)
    assert "bad.output has curly quotation marks" in problem.cause
    assert read(site, EXPORT.replace("a.xml", "'“a”.xml'")).problems == []
