import json
import pickle
from pathlib import Path

import pytest

from ndnp.problems import IngestError, Problem, describe, error, refuse_errors, warning

ERROR = error("bad-date", "no such day", "Correct it.", Path("a.xml"), 7)
WARNING = warning("missing-images", "no TIFFs", "None needed.")


def test_errors_come_first_with_place_cause_and_remedy():
    assert describe([WARNING, ERROR, ERROR]).splitlines() == [
        "error: a.xml, line 7: no such day",
        "  remedy: Correct it.",
        "warning: no TIFFs",
        "  remedy: None needed.",
    ]


def test_repeats_are_grouped():
    problems = [error("missing-file", "gone", "Copy it.", f"{n}.xml") for n in range(4)]
    assert describe(problems, most=2).splitlines() == [
        "error: missing file, 4 times",
        "  - 0.xml: gone",
        "  - 1.xml: gone",
        "  - and 2 more",
        "  remedy: Copy it.",
    ]
    assert "3.xml" in describe(problems, most=None)


def test_problems_survive_json_and_other_processes():
    assert Problem.from_json(json.loads(json.dumps(ERROR.to_json()))) == ERROR
    assert pickle.loads(pickle.dumps(IngestError(ERROR, WARNING))).problems == (ERROR, WARNING)


def test_only_an_error_refuses_and_it_brings_the_warnings():
    refuse_errors([WARNING])
    with pytest.raises(IngestError) as refusal:
        refuse_errors(iter([WARNING, ERROR]))
    assert refusal.value.problems == (WARNING, ERROR)
