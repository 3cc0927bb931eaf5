"""Runs Solr on 127.0.0.1, with one core that is ready for our documents."""

import os
import shutil
import subprocess
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from ndnp.problems import IngestError, error
from resources.files import file_lock
from resources.index.local.artifacts import POM, fetch_jars, program
from resources.index.solr import SolrIndex

_HERE = Path(__file__).parent
_STOP_SECONDS = 60
_STOP_LISTS = {"de": "german", "es": "spanish", "fr": "french", "it": "italian"}
_ENGLISH_STOP_WORDS = (
    "a an and are as at be but by for if in into is it no not of on or such that the their then there these "
    "they this to was will with"
)


@dataclass(frozen=True)
class LocalSolr:
    url: str
    log: Path
    process: subprocess.Popen[str]

    def wait(self) -> None:
        """Block while Solr runs. It never stops by itself unless it fails."""
        self.process.wait()
        raise _failure("Solr stopped", self.log)


@contextmanager
def running(home: Path, core: str, port: int, java_options: Sequence[str] = ()) -> Iterator[LocalSolr]:
    """Run Solr with its data in `home`, on any free port if that is 0. It stops when this process does."""
    command = [*java_command(*java_options), str(_HERE / "LocalSolr.java"), str(home.absolute()), str(port)]
    busy = error(
        "solr-running", "a Solr is already running on this data", "Use that one, or stop it first.", home
    )
    with file_lock(home / "solr.lock", 0, IngestError(busy)):
        write_home(home, core)
        with launched(command, home / "solr.log") as solr:
            with closing(SolrIndex(solr.url, core, retry_seconds=10)) as index:
                index.set_up()
            yield solr


def write_home(home: Path, core: str) -> None:
    write_configuration(home / core / "conf")
    (home / core / "core.properties").touch()
    (home / "solr.xml").write_text("<solr/>\n")


def java_command(*options: str, pom: Path = POM) -> list[str]:
    return [
        program("java"),
        "-Xmx512m",
        "-XX:+ExitOnOutOfMemoryError",
        "-Ddisable.configEdit=true",
        "-Dsolr.log.dir=.",
        f"-Dlog4j2.configurationFile={(_HERE / 'log4j2.properties').as_uri()}",
        *options,
        "-cp",
        os.pathsep.join(map(str, fetch_jars(pom))),
    ]


def write_configuration(directory: Path) -> None:
    (directory / "lang").mkdir(parents=True, exist_ok=True)
    shutil.copyfile(_HERE / "conf/solrconfig.xml", directory / "solrconfig.xml")
    if not (directory / "managed-schema.xml").exists():  # Solr keeps the declared fields in it
        shutil.copyfile(_HERE / "conf/managed-schema.xml", directory / "managed-schema.xml")
    (directory / "lang/stopwords_en.txt").write_text(_ENGLISH_STOP_WORDS.replace(" ", "\n"))
    with zipfile.ZipFile(next(jar for jar in fetch_jars() if "lucene-analysis-common" in jar.name)) as jar:
        for code, name in _STOP_LISTS.items():
            words = jar.read(f"org/apache/lucene/analysis/snowball/{name}_stop.txt")
            (directory / f"lang/stopwords_{code}.txt").write_bytes(words)


@contextmanager
def launched(command: list[str], log: Path) -> Iterator[LocalSolr]:
    """Run a program that prints `port N` once it serves, and stops at a line of input or at its end."""
    with log.open("w") as errors:
        # In a session of its own, so that Ctrl-C reaches only us, and Solr closes its index in good order.
        process = subprocess.Popen(
            command,
            cwd=log.parent,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            start_new_session=True,
        )
    try:
        port = next((line.split()[1] for line in process.stdout or () if line.startswith("port ")), None)
        if port is None:
            raise _failure("Solr did not start", log)
        yield LocalSolr(f"http://127.0.0.1:{port}", log, process)
    finally:
        try:
            process.communicate("\n", timeout=_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.communicate()


def _failure(what: str, log: Path) -> IngestError:
    said = log.read_text(errors="replace")
    if "BindException" in said:
        remedy = "Stop what is using it, or choose another with --port."
        return IngestError(error("port-in-use", f"{what}: it cannot listen on that port", remedy))
    remedy = "This log has the reason. Solr needs a JDK (a JRE is not enough), 17 or later."
    return IngestError(error("solr-stopped", what, remedy, log))
