"""What the desk says to do about a problem. Its readers have no shell, so it names no command or flag.

A problem's own remedy is written for the command line, and is stored with it. The desk has its own words for
the kinds that can be put right here. Of any other remedy it shows what comes before the first command.
"""

import re

from ndnp.problems import Problem

_SHELL = re.compile(r"\boni-ingest [a-z]|\bmanage\.py|\b(apt|pip) install|(?<![\w-])--[a-z]|\bcommand\b")
_ADMINISTRATOR = "Whoever looks after the server can help, and will find the details in Dagster."
_AGAIN = "Try again in a few minutes. If it goes on, tell whoever looks after the server."
_BY_ITSELF = "The server finishes this by itself. If it lasts an hour, tell whoever looks after the server."
_CORRECT_RECORD = "Correct the record, and upload it on its title’s page."
_INSTALL_TESSERACT = "Ask whoever looks after the server for the package tesseract-ocr and its languages."
_NO_SUCH_BATCH = "Look for it in the list of batches."

_IN_PLACE_OF_A_COMMAND = {
    "unknown-awardee": "Add the awardee, on the batch’s page.",
    "no-title": "Check the LCCN. If it is right, upload the title’s record or describe it, under Titles.",
    "no-awardee": "Rename its folder in the form batch_AWARDEE_NAME_ver01, and put it in the inbox again.",
    "bad-batch-name": "Rename its folder in the form batch_AWARDEE_NAME_ver01.",
    "collision": "Choose on the batch’s page whether to replace those issues or to skip them.",
    "overtaken": "If it is still wanted, load it again from the batch’s page.",
    "old-version": "If this copy is the right one, load it from the batch’s page.",
    "issue-left-manifest": "If it should go, open the issue and withdraw it.",
    "withdrawn-elsewhere": "To put it online, open the issue and restore it.",
    "held-twice": "Open the copy that should go, and withdraw it.",
    "still-online": "To take it offline, open it and withdraw it.",
    "served-elsewhere": "Nothing is needed, as long as that folder stays where it is.",
    "stranded-issue": "If those issues should go, withdraw them first.",
    "in-review": "Publish or discard the review first.",
    "not-in-review": "Look at the batch’s page, which shows it as it is now.",
    "no-such-issue": "Look at the batch’s page, which shows it as it is now.",
    "no-such-batch": _NO_SUCH_BATCH,
    "not-loaded": _NO_SUCH_BATCH,
    "not-indexed": _BY_ITSELF,
    "unfinished": _BY_ITSELF,
    "titles-unindexed": _AGAIN,
    "worker-died": _AGAIN,
    "source-changed": _AGAIN,
    "page-lost": _AGAIN,
    "ocr-failed": "Try again. If it fails again, replace the file or move it out of the folder.",
    "catalog-unavailable": _AGAIN,
    "title-exists": "Choose another id, or upload a new record on that title’s page.",
    "no-place": "Give the title a city and a state, on its page.",
    "several-sheets": "Leave only one of them among the files.",
    "no-tesseract": _INSTALL_TESSERACT,
    "no-text": _INSTALL_TESSERACT,
    "not-newer": _CORRECT_RECORD,
    "bad-stored-marc": _CORRECT_RECORD,
}


def remedy(problem: Problem) -> str:
    kept = without_commands(problem.remedy)
    if kept == problem.remedy:
        return kept
    ours = _IN_PLACE_OF_A_COMMAND.get(problem.code, _ADMINISTRATOR)
    return f"{kept} {ours}".strip()


def without_commands(text: str) -> str:
    """Return the sentences before the first that needs a shell. Those after it would make no sense alone."""
    if not (command := _SHELL.search(text)):
        return text
    ends = [end.end() for end in re.finditer(r"[.?](?= )", text[: command.start()])]
    return text[: max(ends, default=0)]
