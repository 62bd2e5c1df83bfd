"""The names that a user gave to a source's channels, and the files that remember them."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

from pydantic import Field

from bci_server.core.channels import OFF, canonical, electrodes_of
from bci_server.core.connectors import misleading_connectors
from bci_server.core.errors import BciError, name_list
from bci_server.core.files import make_folder, read_text, write_atomically
from bci_server.decoding.recipe import Section
from bci_server.decoding.settings_file import validated
from bci_server.recordings.formats.triggers import TYPED

ELECTRODES_VERSION = 1
FOLDER = "electrodes"


class ElectrodeChoice(Section):
    """Channels go by the source's own labels."""

    names: dict[str, str] = Field(default_factory=dict)
    off: tuple[str, ...] = ()

    def applied_to(self, labels: Sequence[str]) -> tuple[str, ...]:
        # A connector called C3 that the user passed over must not stand in for the electrode.
        passed_over = misleading_connectors(labels) - self.names.keys() if self.names else set()
        off = {*self.off, *passed_over}
        names = (canonical(self.names[x]) if x in self.names else x for x in labels)
        return tuple(
            canonical(name.removesuffix(OFF)) + OFF if label in off else name
            for label, name in zip(labels, names, strict=True)
        )

    def check(self, labels: Sequence[str]) -> None:
        if unknown := sorted({*self.names, *self.off} - {*labels, *_as_sent(labels)}):
            raise BciError(
                f"The source has no channel {name_list(unknown)}; choose from {name_list(labels)}."
            )
        used = [canonical(name) for name in self.applied_to(labels)]
        for name in self.names.values():
            if not electrodes_of(name):
                raise BciError(f"'{name}' is no site of the 10-10 system; give one such as C3.")
            if used.count(canonical(name)) > 1:
                raise BciError(f"Two channels would be {name}; rename one, or switch it off.")


def _as_sent(labels: Sequence[str]) -> list[str]:
    """Files from before triggers were found by their type hold the labels as they were sent."""
    return [label.removeprefix(TYPED) for label in labels]


class _ChoiceFile(ElectrodeChoice):
    version: int
    source: str
    labels: tuple[str, ...]


class ChoiceStore:
    """One file for each source and layout, so that names never pass to another cap."""

    def __init__(self, data: Path) -> None:
        self._folder = data / FOLDER

    def load(self, source: str, labels: Sequence[str]) -> ElectrodeChoice:
        path = self._path(source, labels)
        if not path.exists():
            return ElectrodeChoice()
        damaged = BciError(f"{path} is damaged; name the electrodes again, or delete it.")
        try:
            content = json.loads(read_text(path))
            is_newer = content["version"] > ELECTRODES_VERSION
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise damaged from error
        if is_newer:
            raise BciError(f"{path} is written for a newer bci-server; upgrade to use it.")
        try:
            stored = validated(_ChoiceFile, content, "file")
            stored.check(labels)
        except BciError as error:
            raise damaged from error
        return ElectrodeChoice(names=stored.names, off=stored.off)

    def knows(self, source: str, labels: Sequence[str]) -> bool:
        return self._path(source, labels).exists()

    def save(self, source: str, labels: Sequence[str], choice: ElectrodeChoice) -> None:
        content = {"version": ELECTRODES_VERSION, "source": source, "labels": list(labels)}
        make_folder(self._folder)
        text = json.dumps(content | choice.model_dump(), indent=2)
        write_atomically(self._path(source, labels), f"{text}\n".encode())

    def _path(self, source: str, labels: Sequence[str]) -> Path:
        digest = hashlib.sha256(json.dumps([source, *_as_sent(labels)]).encode()).hexdigest()
        return self._folder / f"{digest[:16]}.json"
