"""The desk in the test's own process, used as a browser without scripts would use it."""

import re
import uuid
from contextlib import contextmanager
from copy import deepcopy
from urllib.parse import urljoin

from lxml import html
from starlette.testclient import TestClient

from ingest_assets.cli.runs import execute
from ingest_assets.desk.app import create_app
from ingest_assets.desk.runs import Run
from ndnp.problems import IngestError


class Queue:
    """Stands for Dagster's web server. The jobs are real, and run in the test's thread."""

    url = "http://127.0.0.1:3000"

    def __init__(self):
        self.launches = []
        self.busy = []
        self._waiting = {}
        self._ended = {}

    def launch(self, launch, more_tags=None):
        self.launches.append(launch)
        self.last_tags = more_tags
        self._waiting[id := str(uuid.uuid4())] = launch
        return id

    def work(self):
        while self._waiting:
            id, launch = self._waiting.popitem()
            self._ended[id] = Run(id, launch.job, "SUCCESS")
            try:
                execute(launch)
            except IngestError as failure:
                self._ended[id] = Run(id, launch.job, "FAILURE", problems=failure.problems)

    def under_way(self, batch):
        return self.busy

    def run(self, id, with_events=True):
        return self._ended.get(id) or next((run for run in self.busy if run.id == id), None)


class Page:
    def __init__(self, client, response):
        self.response = response
        self.tree = html.fromstring(response.content)
        self.text = " ".join(self.tree.find(".//main").text_content().split())
        self._client = client
        # Every page that any test sees keeps this promise.
        assert not re.search(r"oni-ingest [a-z]| --[a-z]", self.text), "the desk names a command"

    def xpath(self, path):
        return self.tree.xpath(path)

    def follow(self, label):
        """The first link whose text begins so."""
        address = self.tree.xpath("//a[starts-with(normalize-space(), $label)]/@href", label=label)[0]
        return Page(self._client, self._client.get(urljoin(str(self.response.url), address)))

    def tick(self, label, on=True):
        """Set a tick that is saved at once."""
        (form,) = self.tree.xpath("//form[.//label[normalize-space() = $label]]", label=label)
        return self._post(form, on="on" if on else "")

    def ticked(self):
        return [" ".join(label.text_content().split()) for label in self.xpath("//label[input/@checked]")]

    def submit(self, button, files=None, **values):
        (form,) = self.tree.xpath("//form[.//button[normalize-space() = $button]]", button=button)
        for address in form.xpath(".//button[normalize-space() = $button]/@formaction", button=button):
            form = deepcopy(form)
            form.set("action", address)
        return self._post(form, files, **values)

    def _post(self, form, files=None, **values):
        address = urljoin(str(self.response.url), form.get("action", ""))
        data = {}
        for name, value in form.form_values():
            data.setdefault(name, []).append(value)
        data |= values
        response = self._client.post(address, data=data, files=files, follow_redirects=False)
        if response.is_redirect:
            if "/runs/" in response.headers["Location"]:
                self._client.app.state.desk.dagster.work()
            response = self._client.get(response.headers["Location"])
        return Page(self._client, response)


class Desk:
    def __init__(self, client, dagster):
        self.client = client
        self.dagster = dagster

    def open(self, address, status=200):
        response = self.client.get(address)
        assert response.status_code == status, response.text
        return Page(self.client, response)

    def batch(self, name):
        """Once a failed batch's delivery has been read."""
        while "Reading the delivery" in (page := self.open(f"/batches/{name}/")).text:
            pass
        return page


@contextmanager
def open_desk(site, dagster=None):
    dagster = dagster or Queue()
    with site.archive() as archive:
        app = create_app(archive, dagster)
        client = TestClient(app, base_url="http://127.0.0.1:3001")
        try:
            yield Desk(client, dagster)
        finally:
            app.state.desk.pictures.close()
