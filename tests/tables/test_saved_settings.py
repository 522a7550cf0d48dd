import pytest

from lakeice_xr.errors import UsageError
from lakeice_xr.settings import load_settings

CLEAN = '[region]\nlakes = ["Pääjärvi", "A\xa0B"]\n[gridding]\noverpass = "morning"\n'


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        (CLEAN, "cp1252"),
        (f"```toml\n{CLEAN}```\n", "utf-8"),
        (CLEAN.replace(" = ", "\xa0=\xa0"), "utf-8"),
        (
            CLEAN.replace("grid", "Grid").replace("overpass", "OVERPASS").replace("mor", "Mor"),
            "utf-8",
        ),
    ],
)
def test_settings_as_people_save_them(saved, text, encoding):
    settings = load_settings(saved(text, "a.toml", encoding))
    assert settings.region.lakes == ("Pääjärvi", "A\xa0B")
    assert settings.gridding.overpass == "morning"


def test_a_key_in_two_cases_is_refused(saved):
    with pytest.raises(UsageError, match="OVERPASS"):
        load_settings(saved(CLEAN + 'OVERPASS = "both"', "a.toml"))


def test_another_code_page_is_refused_only_where_it_matters(saved):
    assert load_settings(saved("# Ладога\nyears = 2005", "a.toml", "cp1251")).years == 2005
    with pytest.raises(UsageError, match="Save the file as UTF-8"):
        load_settings(saved('output = "Ладога"', "a.toml", "cp1251"))
