from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lakeice_xr.readers.excerpt import Excerpt, Lacking, Piece

WHOLE = bytes(range(200))
VERSION = "v" * 20


def excerpt_of(path, spans):
    excerpt = Excerpt.create(path, Piece(0, b"", len(WHOLE), VERSION))
    for start, stop in spans:
        excerpt.add(Piece(start, WHOLE[start:stop], len(WHOLE), VERSION))
    return Excerpt(path)


@given(st.lists(st.integers(0, 19), unique=True), st.integers(0, 199), st.integers(1, 60))
def test_it_gives_the_granules_bytes_or_names_the_first_that_it_lacks(
    tmp_path_factory, blocks, start, count
):
    path = tmp_path_factory.getbasetemp() / "excerpt"
    excerpt = excerpt_of(path, [(10 * block, 10 * block + 10) for block in blocks])
    lacking = [i for i in range(start, min(start + count, 200)) if i // 10 not in blocks]
    excerpt.seek(start)
    if lacking:
        with pytest.raises(Lacking) as raised:
            excerpt.read(count)
        assert raised.value.start == lacking[0]
    else:
        assert excerpt.read(count) == WHOLE[start : start + count]


def test_a_lack_cannot_be_swallowed(tmp_path):
    excerpt = excerpt_of(tmp_path / "a", [(0, 10)])
    with pytest.raises(Lacking), excerpt, suppress(OSError):
        excerpt.read(11)


def test_a_torn_or_damaged_end_is_dropped_and_written_over(tmp_path):
    path = tmp_path / "a"
    excerpt_of(path, [(0, 10), (50, 60)])
    stored = path.read_bytes()
    ends = [stored[:-cut] for cut in range(1, 31)]
    ends += [
        stored[:-i] + bytes([stored[-i] ^ 1]) + stored[len(stored) - i + 1 :] for i in range(1, 31)
    ]
    for damaged in ends:
        path.write_bytes(damaged)
        excerpt = Excerpt(path)
        assert excerpt.gap_at(50) == (10, 200)
        excerpt.add(Piece(50, WHOLE[50:60], 200, VERSION))
        assert path.read_bytes() == stored
