"""Solr's jars, fetched once by Maven. `python -m resources.index.local.artifacts` does it in advance."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from ndnp.problems import IngestError, error
from resources.files import file_lock, whole_file

POM = Path(__file__).with_name("pom.xml")
_GOAL = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:build-classpath"


def program(name: str) -> str:
    if found := shutil.which(name):
        return found
    remedy = (
        "Install a JDK, 17 or later, and Maven (on Debian: apt install default-jdk-headless maven). "
        "Without Solr, leave ONI_SOLR_URL unset and search with the embedded index."
    )
    raise IngestError(
        error("missing-program", f"a local Solr needs {name}, which is not on the PATH", remedy)
    )


def cached_jars(pom: Path = POM) -> list[Path] | None:
    """Return the jars that were last fetched, if Maven still has them all."""
    listed = _listing(pom).read_text().strip() if _listing(pom).exists() else ""
    found = [Path(jar) for jar in listed.split(os.pathsep)]
    return found if all(jar.is_file() for jar in found) else None


def fetch_jars(pom: Path = POM) -> list[Path]:
    if found := cached_jars(pom):
        return found
    maven = program("mvn")
    with file_lock(Path(f"{_listing(pom)}.lock")), tempfile.TemporaryDirectory() as scratch:
        if found := cached_jars(pom):
            return found
        # On a copy, since Maven writes beside the file it is given.
        shutil.copy(pom, Path(scratch, "pom.xml"))
        command = [maven, "--batch-mode", "--quiet", _GOAL, "-Dmdep.outputFile=classpath"]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, errors="replace")
        if done.returncode:
            lines = (done.stdout + done.stderr).splitlines()
            reason = next((line for line in lines if "ERROR" in line), " ".join(lines))[:500]
            remedy = "Check the network, or name a mirror or proxy in ~/.m2/settings.xml, and try again."
            raise IngestError(error("maven-failed", f"Maven could not fetch Solr: {reason}", remedy))
        classpath = Path(scratch, "classpath").read_text().strip()
        with whole_file(_listing(pom)) as file:
            file.write(classpath.encode())
    return [Path(jar) for jar in classpath.split(os.pathsep)]


def _listing(pom: Path) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "oni-ingest" / f"solr-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}.classpath"


if __name__ == "__main__":
    try:
        fetch_jars()
    except IngestError as failure:
        sys.exit(str(failure))
