"""Seeded random operations, failures and slips, against a model that is two dictionaries."""

import copy
import random
from dataclasses import dataclass, field

import pytest

from ndnp.problems import IngestError, error
from tests.support import faults
from tests.support.launching import BACKFILL, FROM_SENSOR, launch
from tests.support.state import (
    VERSIONS,
    assert_in_order,
    found,
    issue,
    issue_id,
    page_id,
    stored_files,
)

pytestmark = pytest.mark.usefixtures("runs_in_memory")

BATCHES = [f"batch_dlc_{name}_ver01" for name in ("ash", "birch", "cedar")]
REMOVED = ("purged", "retired")
DAYS = range(1, 5)


@dataclass
class Model:
    online: dict = field(default_factory=dict)
    """By day: the batch, the version and the number of pages."""
    withdrawn: set = field(default_factory=set)
    given_up: set = field(default_factory=set)
    loaded: set = field(default_factory=set)
    replaced: set = field(default_factory=set)
    """The day, version and number of pages of each issue that a load has replaced."""
    unloaded: set = field(default_factory=set)
    """The batches whose directories hold a delivery that was refused, or that failed."""

    def days_of(self, batch):
        return sorted(day for day, (holder, *_) in self.online.items() if holder == batch)

    def load(self, batch, contents, policy, remove_missing, restore):
        """False if it is refused."""
        withdrawn = set(self.withdrawn)
        self.withdrawn -= {(batch, day) for day in restore}
        self.given_up -= {(batch, day) for day in restore}
        changed = batch not in self.loaded
        self.loaded.add(batch)
        self.unloaded.discard(batch)
        skipped = set()
        for day, content in contents.items():
            holder = self.online.get(day, (batch,))[0]
            if (batch, day) in self.withdrawn:
                continue
            if holder != batch and policy != "replace":
                if policy == "fail" and (batch, day) not in self.given_up:
                    return False
                skipped.add((batch, day))
                continue
            changed |= self.online.get(day) != (batch, *content)
            if day in self.online:
                self.replaced.add((day, *self.online[day][1:]))
            self.online[day] = (batch, *content)
            self.given_up.discard((batch, day))
            if holder != batch:
                self.given_up.add((holder, day))
                if not self.days_of(holder):
                    self.purge(holder)
        for day in set(self.days_of(batch)) - contents.keys() if remove_missing else ():
            del self.online[day]
            changed = True
        if changed:
            self.given_up |= skipped
        else:
            # Nothing is written, so an issue that could not be restored is still withdrawn.
            self.withdrawn = withdrawn
        return True

    def withdraw(self, batch, day):
        del self.online[day]
        self.withdrawn.add((batch, day))
        return True

    def purge(self, batch):
        self.online = {day: one for day, one in self.online.items() if one[0] != batch}
        self.given_up = {pair for pair in self.given_up if pair[0] != batch}
        self.loaded.discard(batch)
        return True

    def old_copies(self):
        return sorted(one for one in self.replaced if self.online.get(one[0], one)[1:] != one[1:])

    def expected(self):
        pages = {
            page_id(day, number + 1): (batch, version)
            for day, (batch, version, count) in self.online.items()
            for number in range(count)
        }
        return {
            "catalogue": pages,
            "index": pages,
            "coordinates": {page: one[1] for page, one in pages.items()},
            "batches": self.loaded,
            "links": self.loaded,
        }


def observed(site):
    def version(text):
        return next(word for word in VERSIONS if word in text)

    rows = site.sql(
        "SELECT batch_id, date_issued, sequence, t.text FROM core_page p JOIN core_issue i ON issue_id = i.id"
        " JOIN core_ocr o ON page_id = p.id JOIN core_languagetext t ON ocr_id = o.id"
    )
    assert len(rows) == site.count("core_page")
    files = stored_files(site)
    return {
        "catalogue": {page_id(int(str(day)[-2:]), n): (batch, version(text)) for batch, day, n, text in rows},
        "index": {page: (batch, word) for word in VERSIONS for page, batch in found(site, word).items()},
        "coordinates": {
            name.removeprefix("word_coordinates").removesuffix("coordinates.json.gz"): version(
                content.decode()
            )
            for name, content in files.items()
            if not name.startswith("batches/")
        },
        "batches": {name for (name,) in site.sql("SELECT name FROM core_batch")},
        "links": {name.removeprefix("batches/") for name in files if name.startswith("batches/")},
    }


def choose(chance, site, model):
    """A command, what it does to the model, and the delivery that it loads."""
    kind = chance.choice(
        ["load"] * 4 + (["withdraw"] if model.online else []) + (["purge"] if model.loaded else [])
    )
    if kind == "purge":
        batch = chance.choice(sorted(model.loaded))
        return ["purge", batch], lambda model: model.purge(batch)
    if kind == "withdraw":
        day = chance.choice(sorted(model.online))
        batch = model.online[day][0]
        return ["purge", batch, "--issue", issue_id(day)], lambda model: model.withdraw(batch, day)

    batch = chance.choice(BATCHES)
    days = sorted(chance.sample(DAYS, chance.randint(1, 3)))
    contents = {day: (chance.choice(VERSIONS[:2]), chance.randint(1, 2)) for day in days}
    policy, remove_missing = chance.choice(["fail", "skip", "replace", "replace"]), chance.random() < 0.5
    restore = [day for day in days if (batch, day) in model.withdrawn and chance.random() < 0.5]
    images = {file: file.read_bytes() for file in (site.root / "deliveries" / batch).rglob("*.jp2")}
    path = site.deliver(batch, *(issue(day, *content) for day, content in contents.items()))
    model.unloaded.add(batch)
    # An issue that leaves the manifest may stay online, and then still needs its images.
    for file, content in images.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        if not file.exists():
            file.write_bytes(content)
    command = ["load", path, "--on-collision", policy, *["--remove-missing"] * remove_missing]
    command += [word for day in restore for word in ("--restore", issue_id(day))]
    return command, lambda model: model.load(batch, contents, policy, remove_missing, restore)


def fail_somewhere(chance, site, command):
    """Run the command with a failure after one of its first effects, and return where that fired."""
    left, fired = chance.randint(1, 12 if command[0] == "load" else 3), []

    def count(point, effect):
        nonlocal left
        left -= 1
        # A run may have fewer effects than that, but none gets past its last transaction.
        if not fired and (left == 0 or (effect == "transaction" and not site.needs_attention())):
            fired.append(point)
            raise IngestError(error("injected", "an injected failure", "None."))

    with faults.watching(count):
        result = site.run(*command, code=None)
    assert fired, command
    assert "an injected failure" in result.stderr, (fired, result.output)
    return fired[0]


def slip(chance, site, model, instance):
    """Something done in haste, which must change nothing."""
    batch = chance.choice(sorted(model.loaded))

    def purge_all_from_the_ui():
        assert launch(instance, "purge_batch", batch, tags=BACKFILL).failures == ["unconfirmed"]

    def backfill_what_was_removed():
        removed = {one["batch"] for one in site.json("status")["batches"] if one["state"] in REMOVED}
        # A later delivery is new content, which a backfill may load.
        for name in removed - model.unloaded:
            assert set(launch(instance, "load_batch", name, tags=BACKFILL).failures) <= {"old-version"}

    def leave_an_old_copy_in_the_inbox():
        day, *content = chance.choice(model.old_copies())
        name = model.online[day][0]
        config = {"path": str(site.deliver(name, issue(day, *content), into="inbox")), "remove_missing": True}
        assert launch(instance, "load_batch", name, {"batches": config}, FROM_SENSOR).failures == [
            "old-version"
        ]

    def repair_beside_the_wrong_catalogue():
        settings = site.settings
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("INGEST_DATABASE_URL", f"sqlite:///{site.root}/wrong.sqlite")
            patch.setenv("ONI_STORAGE_PATH", str(settings.storage))
            site.run("verify", "--repair", "--allow-deletions", code=1)
            site.run("load", site.deliver(batch, issue(1), into="elsewhere"), code=1)

    def mistype_a_name():
        assert f"Did you mean {batch}" in site.run("purge", batch[:-1], code=1).stderr

    def review_and_discard():
        path = site.deliver(batch, issue(9, VERSIONS[1]), into="elsewhere")
        site.run("load", path, "--review", "--remove-missing")
        assert observed(site)["catalogue"] == observed(site)["index"] == model.expected()["catalogue"]
        site.run("discard", batch)

    slips = [purge_all_from_the_ui, backfill_what_was_removed, mistype_a_name, review_and_discard]
    slips += [leave_an_old_copy_in_the_inbox] * 2 * bool(model.old_copies())
    chosen = chance.choice(slips + [repair_beside_the_wrong_catalogue] * bool(model.online))
    chosen()
    return chosen.__name__


def play(site, instance, seed, steps):
    chance, model, failures = random.Random(seed), Model(), []
    for step in range(steps):
        if model.loaded and step % 2:
            name = slip(chance, site, model, instance)
            assert observed(site) == model.expected(), (seed, step, name)
        command, apply = choose(chance, site, model)
        after = copy.deepcopy(model)
        accepted = apply(after)
        if accepted and chance.random() < 0.4:
            failures.append(fail_somewhere(chance, site, command))
            site.recover()
            assert observed(site) in (model.expected(), after.expected()), (seed, step, command)
            if observed(site) != after.expected() and chance.random() < 0.5:
                continue
        site.run(*command, code=0 if accepted else 1)
        model = after if accepted else model
        assert observed(site) == model.expected(), (seed, step, command)
    assert failures
    assert_in_order(site)


def test_the_archive_follows_the_model(any_site, instance_in_memory):
    play(any_site, instance_in_memory, seed=any_site.settings.database_url.get_backend_name(), steps=12)


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(2))
def test_the_archive_follows_the_model_for_long(any_site, instance_in_memory, seed):
    play(
        any_site, instance_in_memory, f"{any_site.settings.database_url.get_backend_name()} {seed}", steps=50
    )
