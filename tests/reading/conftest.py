import itertools

import pytest

from snmabayes.errors import InputError
from snmabayes.reading import inspect_panel


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a new file. In text, " / " ends a line."""
    numbers = itertools.count()

    def write(content, suffix=".csv"):
        path = tmp_path / f"file{next(numbers)}{suffix}"
        if isinstance(content, str):
            content = (content.replace(" / ", "\n") + "\n").encode()
        path.write_bytes(content)
        return path

    return write


class Read:
    """A panel in plain Python terms, with None for a missing value."""

    def __init__(self, inspection):
        self.inspection, self.panel = inspection, inspection.panel
        times = self.panel.index.get_level_values("time")
        self.times = times.tolist() if times.dtype.kind == "i" else times.astype(str).tolist()
        self.values = {
            site: [None if value != value else value for value in column]
            for site, column in self.panel.items()
        }
        self.notes = " ".join(
            note.removeprefix(inspection.source) for note in self.panel.attrs["notes"]
        )


@pytest.fixture
def read(write):
    def read(content, **options):
        source = write(content) if isinstance(content, str | bytes) else content
        return Read(inspect_panel(source, **options))

    return read


@pytest.fixture
def refusal(read):
    """The message with which some content is refused."""

    def refusal(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        return str(caught.value)

    return refusal
