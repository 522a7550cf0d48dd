import pytest


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Save some text as a file, and return its path."""
    folder = tmp_path_factory.mktemp("saved")

    def save(text, name="table.csv", encoding="utf-8"):
        (folder / name).write_bytes(text.encode(encoding))
        return folder / name

    return save
