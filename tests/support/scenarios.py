"""The changes that faults are injected into. Each can be undone, so one site serves for many faults."""

from dataclasses import dataclass

from tests.support.state import issue, issue_id

NEIGHBOUR = "batch_dlc_neighbour_ver01"
OLD, NEW = "batch_dlc_alder_ver01", "batch_dlc_alder_ver02"
NAMES = ("first load", "replacement", "repair", "purge", "withdrawal", "publication", "correction")


@dataclass(frozen=True)
class Scenario:
    batch: str
    command: list
    job: str
    config: dict
    undo: list


def prepare(site, name):
    """Loads what must be live beforehand, a neighbour of the same title among it."""
    site.load(site.deliver(NEIGHBOUR, issue(20, "dormouse", pages=1)))
    old = site.deliver(OLD, issue(1, pages=2), issue(2, pages=1))
    newer = issue(1, "bison", pages=1), issue(2, "bison", pages=1), issue(3, "bison", pages=1)
    if name == "first load":
        return Scenario(OLD, ["load", old], "load_batch", {"batches": {"path": str(old)}}, [["purge", OLD]])
    if name == "publication":
        site.run(*(review := ["load", old, "--review"]))
        return Scenario(OLD, ["publish", OLD], "publish_batch", {}, [["purge", OLD], review])
    site.load(old)
    if name == "replacement":
        new = site.deliver(NEW, *newer)
        config = {"batches": {"path": str(new), "on_collision": "replace"}}
        command = ["load", new, "--on-collision", "replace"]
        return Scenario(NEW, command, "load_batch", config, [["purge", NEW], ["load", old]])
    if name == "repair":
        corrected = site.deliver(OLD, *newer, into="corrected")
        config = {"batches": {"path": str(corrected)}}
        return Scenario(OLD, ["load", corrected], "load_batch", config, [["load", old, "--remove-missing"]])
    if name == "correction":
        command = ["correct", OLD, issue_id(1), "--date", "1900-01-08", "--order", "2"]
        return Scenario(OLD, command, "load_batch", {}, [["correct", OLD, issue_id(8), "--undo"]])
    if name == "purge":
        return Scenario(OLD, ["purge", OLD], "purge_batch", {}, [["load", old]])
    command, config = ["purge", OLD, "--issue", issue_id(1)], {"withdraw": {"issues": [issue_id(1)]}}
    return Scenario(OLD, command, "withdraw_issues", config, [["load", old, "--restore", issue_id(1)]])


def undo(site, scenario):
    for command in scenario.undo:
        site.run(*command)
