"""Verify files against the checksums in BagIt manifests and in METS."""

import hashlib
import os
import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ndnp import text, xml
from ndnp.batch.listings import is_junk
from ndnp.batch.mets import Mets
from ndnp.batch.tree import Tree
from ndnp.batch.values import quoted
from ndnp.problems import IngestError, Problem, error, warning

_ALGORITHMS = ("md5", "sha1", "sha224", "sha256", "sha384", "sha512")
_IN_UTF8 = "Save the manifests as UTF-8, and declare that in bagit.txt."
_BAG_MANIFEST = re.compile(r"(?P<tag>tag)?manifest-(?P<algorithm>[\w-]+)\.txt", re.IGNORECASE)
_BAG_ENCODING = re.compile(r"(?i)Tag-File-Character-Encoding[ \t]*:[ \t]*(\S+)")
_BAG_LINE = re.compile(r"(?P<digest>[0-9a-fA-F]+)[ \t]++\*?(?P<path>.+)")


@dataclass(frozen=True, slots=True)
class _Claim:
    algorithm: str
    digest: str
    file: str
    line: int | None


class Fixity:
    """Gathers every claim first, so that each file is read once however many checksums it has."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._claims: dict[Path, list[_Claim]] = {}
        self._absent: set[Path] = set()
        self._problems: list[Problem] = []

    def add_mets(self, mets: Mets, filename: str, tree: Tree) -> None:
        for file, checksum in mets.checksums():
            try:
                name, present = tree.find(file.reference, posixpath.dirname(filename), mets.file, file.line)
            except IngestError as failure:
                self._problems += failure.problems
                continue
            if algorithm := self._algorithm(checksum.algorithm, mets.file):
                self._add(
                    tree.path(name), present, _Claim(algorithm, checksum.digest, mets.file, checksum.line)
                )

    def add_bag(self, tree: Tree, files: list[str]) -> None:
        """Add the claims of a bag's manifests. `tree` is the whole batch, and `files` are all its files."""
        encoding = self._bag_encoding(tree, files)
        for name in files:
            match = _BAG_MANIFEST.fullmatch(name)
            if match and (algorithm := self._algorithm(match["algorithm"], tree.label(name))):
                listed = self._add_bag_manifest(tree, name, algorithm, encoding)
                unlisted = [file for file in files if file.startswith("data/") and file not in listed]
                if unlisted and not match["tag"]:
                    cause = f"has no checksum for {_some(unlisted)}"
                    remedy = "If they were added on purpose, make the bag again."
                    self._problems.append(warning("not-in-bag", cause, remedy, tree.label(name)))

    def verify(self) -> list[Problem]:
        problems = list(self._problems)
        for path, claims in self._claims.items():
            try:
                problems += self._mismatches(path, claims)
            except IngestError as failure:
                problems += failure.problems
        if self._absent:
            names = sorted(str(path.relative_to(self._root)) for path in self._absent)
            cause = f"nothing is there to verify for {_some(names)}"
            remedy = "That is usual in an access copy. Otherwise, copy them from the delivery."
            problems.append(warning("not-verified", cause, remedy, self._root))
        elif not self._claims:
            cause = "has no BagIt manifest and no PREMIS checksums, so nothing was verified"
            remedy = "Ask its supplier for a bag, or for validated METS."
            problems.append(warning("no-checksums", cause, remedy, self._root))
        return problems

    def _bag_encoding(self, tree: Tree, files: list[str]) -> str:
        """Return the encoding that `bagit.txt` declares for the manifests."""
        name = next((name for name in files if name.lower() == "bagit.txt"), None)
        if name is None:
            return "utf-8"
        declared = _BAG_ENCODING.search(self._read(tree, name, "utf-8"))
        if declared is None:
            return "utf-8"
        try:
            encoding = text.character_set(declared[1])
        except (LookupError, ValueError):
            cause = f"declares the encoding {quoted(declared[1])}, which is not known, so UTF-8 was tried"
            self._problems.append(warning("bad-encoding", cause, _IN_UTF8, tree.label(name)))
            return "utf-8"
        # A manifest shows by itself whether it is in one of the wider encodings.
        return "utf-8" if encoding.startswith(("utf", "ascii")) else encoding

    def _read(self, tree: Tree, name: str, encoding: str) -> str:
        try:
            return text.decode(xml.read_file(tree.path(name), tree.label(name)), tree.label(name), encoding)
        except IngestError as failure:
            self._problems += failure.problems
            return ""

    def _add_bag_manifest(self, tree: Tree, manifest: str, algorithm: str, encoding: str) -> set[str]:
        label, listed, misplaced = tree.label(manifest), set(), []
        for line, digest, reference in self._bag_lines(self._read(tree, manifest, encoding), label):
            try:
                name, present = _find_listed(tree, reference, encoding, label, line)
                if not present:
                    in_data, present = tree.find(reference, "data", label, line, any_name=True)
                    if present:
                        misplaced.append(name)
                        name = in_data
            except IngestError as failure:
                self._problems += failure.problems
                continue
            if not any(map(is_junk, name.split("/"))):
                listed.add(name)
                self._add(tree.path(name), present, _Claim(algorithm, digest, label, line))
        if misplaced:
            cause = f"leaves data/ out of the path of {_some(misplaced)}; they were verified there"
            remedy = "Put data/ in front of each, or other BagIt tools will call the bag invalid."
            self._problems.append(warning("wrong-bag-path", cause, remedy, label))
        return listed

    def _bag_lines(self, manifest: str, label: str) -> Iterator[tuple[int, str, str]]:
        bad = []
        for number, line in enumerate(text.LINE_END.split(manifest), 1):
            if match := _BAG_LINE.fullmatch(line.strip()):
                yield number, match["digest"], match["path"]
            elif line.strip():
                bad.append(number)
        if bad:
            cause = "is not a checksum and a path"
            if len(bad) > 1:
                cause += f", nor are {len(bad) - 1:,} more"
            self._problems.append(error("bad-bag", cause, "Restore it from the delivery.", label, bad[0]))

    def _add(self, path: Path, present: bool, claim: _Claim) -> None:
        if present:
            self._claims.setdefault(path, []).append(claim)
        else:
            self._absent.add(path)

    def _algorithm(self, written: str, file: str) -> str | None:
        if (algorithm := re.sub(r"[-_ ]", "", written.lower())) in _ALGORITHMS:
            return algorithm
        cause = f"its {quoted(written)} checksums were not verified"
        self._problems.append(warning("unknown-checksum", cause, "Use MD5, SHA-1 or SHA-2.", file))
        return None

    def _mismatches(self, path: Path, claims: list[_Claim]) -> Iterator[Problem]:
        hashes = {claim.algorithm: hashlib.new(claim.algorithm, usedforsecurity=False) for claim in claims}
        with xml.open_file(path) as source:
            while chunk := source.read(2**20):
                for state in hashes.values():
                    state.update(chunk)
        for claim in claims:
            if (found := hashes[claim.algorithm].hexdigest()) != claim.digest.lower():
                place = f"{posixpath.basename(claim.file)}, line {claim.line}"
                cause = f"its {claim.algorithm} checksum is {found}, but {place} has {quoted(claim.digest)}"
                remedy = "Copy it again from the delivery. If it was changed on purpose, renew its checksum."
                yield error("checksum-mismatch", cause, remedy, path)


def _find_listed(tree: Tree, path: str, encoding: str, manifest: str, line: int) -> tuple[str, bool]:
    """Find a file that a bag lists. Many tools write a name's own bytes, whatever encoding they declare."""
    found = tree.find(path, "", manifest, line, any_name=True)
    if found[1] or path.isascii():
        return found
    if text.UNDECODED.search(path):
        cause = "a path is not in the encoding that bagit.txt declares, so its file cannot be verified"
        raise IngestError(error("bad-encoding", cause, _IN_UTF8, manifest, line))
    own_bytes = tree.find(os.fsdecode(path.encode(encoding, "replace")), "", manifest, line, any_name=True)
    return own_bytes if own_bytes[1] else found


def _some(names: list[str]) -> str:
    if len(names) == 1:
        return f"file {quoted(names[0])}"
    return f"{len(names):,} files, such as {quoted(names[0])}"
