"""Seeded random corrections among reloads, reviews, purges and crashes, against a simple model."""

import random
from contextlib import suppress
from unittest import mock

import pytest

from ingest_assets.core.batches import publish, restage
from ndnp.problems import IngestError
from resources.catalog.ledger.requests import Way
from resources.storage import Storage
from tests.support import direct
from tests.support.state import (
    VERSIONS,
    assert_nothing_unpublished_is_public,
    found,
    issue,
    issue_id,
    page_id,
)

WORDS = dict(enumerate(VERSIONS[:3], 1))
"""Each issue is known by a word, and by the day under which it is delivered."""
PAGES = (1, 2, 3)
CRASHES = [
    (publish, "_switch"),
    (Storage, "discard_staged"),
    (restage, "_restage"),
    (Storage, "stage_coordinates"),
]


class Game:
    def __init__(self, site, seed):
        self.site, self.chance, self.version, self.edition = site, random.Random(seed), 1, 0
        self.online = {day: (day, PAGES) for day in WORDS}
        """By delivered day, the day and the pages that the site has."""
        self.staged = None
        direct.load(self.deliver())

    @property
    def batch(self):
        return f"batch_dlc_alder_ver{self.version:02}"

    def deliver(self):
        plans = (issue(day, f"{word} take{self.edition}", pages=3) for day, word in WORDS.items())
        return self.site.deliver(self.batch, *plans, into=f"take {self.edition}")

    def observed(self):
        rows = self.site.sql(
            "SELECT date_issued, sequence, ocr_filename FROM core_page JOIN core_issue i ON issue_id = i.id"
        )
        files = {
            page_id(int(str(day)[-2:]), n): (int(name[-13:-11]), int(name[-8:-4])) for day, n, name in rows
        }
        return files, {page: day for day, word in WORDS.items() for page in found(self.site, word)}

    @staticmethod
    def expected(model):
        files = {
            page_id(day, n): (delivered, page)
            for delivered, (day, order) in model.items()
            for n, page in enumerate(order, 1)
        }
        return files, {page: delivered for page, (delivered, _) in files.items()}

    def correct(self):
        model, chance = dict(self.staged or self.online), self.chance
        one, swap = chance.choice(list(WORDS)), chance.random() < 0.7
        (was, _), is_undone = model[one], chance.random() < 0.25
        day = one if is_undone else chance.randint(1, 5)
        order = PAGES if is_undone else tuple(chance.sample(PAGES, chance.randint(1, 3)))
        other = next((key for key, (has, _) in model.items() if has == day and key != one), None)
        changes = {"undo": True} if is_undone else {"day": day, "order": order}
        if other and not swap:
            with pytest.raises(IngestError, match="has already"):
                direct.correct(self.batch, issue_id(was), **changes)
            return
        model |= {one: (day, order)} | ({other: (was, model[other][1])} if other else {})
        has_happened = self.perhaps_crash(
            lambda: direct.correct(self.batch, issue_id(was), swap=bool(other), **changes)
        )
        if has_happened and self.staged:
            self.staged = model
        elif has_happened:
            self.online = model

    def perhaps_crash(self, change):
        """Returns whether the change was made."""
        if self.chance.random() < 0.7:
            change()
            return True
        owner, name = self.chance.choice(CRASHES)
        with mock.patch.object(owner, name, side_effect=SystemExit) as crash, suppress(SystemExit):
            change()
        self.site.recover()
        is_before_the_commit = name in ("_switch", "_restage") or (
            name == "stage_coordinates" and not self.staged
        )
        return not (crash.called and is_before_the_commit)

    def reload(self):
        assert direct.load(self.deliver(), Way.LIST).outcome in (
            ("review", "left alone") if self.staged else ("unchanged",)
        )

    def redo_the_ocr_for_review(self):
        self.edition += 1
        direct.load(self.deliver(), Way.INBOX, review=True)
        self.staged = self.staged or dict(self.online)

    def publish(self):
        direct.publish_review(self.batch)
        self.online, self.staged = self.staged, None

    def purge_and_load(self):
        direct.remove(self.batch)
        direct.load(self.deliver(), Way.SCRIPT)

    def deliver_a_new_version(self):
        self.version, self.edition = self.version + 1, self.edition + 1
        direct.load(self.deliver(), Way.IMPORT, on_collision="replace")

    def play(self, steps):
        for step in range(steps):
            moves = [self.correct] * 4 + [self.reload, self.redo_the_ocr_for_review]
            moves += [self.publish] * 2 if self.staged else [self.purge_and_load, self.deliver_a_new_version]
            (move := self.chance.choice(moves))()
            assert self.observed() == self.expected(self.online), (step, move.__name__)
            assert_nothing_unpublished_is_public(self.site)
        if self.staged:
            self.publish()
        assert self.observed() == self.expected(self.online)
        assert self.site.json("verify", "--deep")["ok"]


def test_corrections_follow_the_model(any_site, runs_in_memory):
    Game(any_site, any_site.settings.database_url.get_backend_name()).play(15)


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(4))
def test_corrections_follow_the_model_for_long(site, runs_in_memory, seed):
    Game(site, seed).play(50)
