"""Columns that are no lakes, and headers that come too late."""

import pytest

from lakeice_xr.errors import UsageError
from lakeice_xr.tables import read_ground, read_series


@pytest.mark.parametrize(("name", "first"), [("Index", 0), ("Row no", 1), ("X", 1), ("Obs", 500)])
@pytest.mark.parametrize("lake", [None, "Erie"])
def test_a_column_of_row_numbers_is_no_lake(tmp_path, name, first, lake):
    rows = "".join(f"2019,{day + 1},{day / 2},{day / 4},{day + first}\n" for day in range(120))
    (tmp_path / "lakes.csv").write_text(f"Year,Day,Sup,Erie,{name}\n{rows}")
    cover = read_ground(tmp_path / "lakes.csv", lake=lake).cover
    peaks = {"Lake Erie": 29.75} | ({} if lake else {"Lake Superior": 59.5})
    assert cover.groupby("name")["percent"].max().to_dict() == peaks


def test_the_search_for_a_header_says_where_it_ended(tmp_path):
    (tmp_path / "tb.csv").write_text("A note\n" * 505 + "time,tb\n2004-12-29,140.5\n")
    for read in (lambda path: read_series(path, "tb"), read_ground):
        with pytest.raises(UsageError, match="Only the first 500 lines were searched"):
            read(tmp_path / "tb.csv")
