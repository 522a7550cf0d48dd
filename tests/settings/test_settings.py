import re
from pathlib import Path

import pytest

from lakeice_xr.errors import UsageError
from lakeice_xr.settings import Settings, load_settings, parse_assignments, parse_years
from lakeice_xr.settings.render import to_toml

ROOT = Path(__file__).parents[2]
PIPELINES = sorted(ROOT.glob("pipelines/*.toml"))


def saved(tmp_path, text):
    path = tmp_path / "settings.toml"
    path.write_text(text)
    return path


@pytest.mark.parametrize("config", [None, *PIPELINES], ids=lambda path: path and path.name)
def test_printed_settings_load_back(tmp_path, config):
    settings = load_settings(config, {"gridding.calibration.AMSR-E.offset_k": 1.5})
    assert load_settings(saved(tmp_path, to_toml(settings))).model_dump() == settings.model_dump()


def test_every_setting_has_help():
    sections = [type(value) for _, value in Settings() if hasattr(value, "model_dump")]
    fields = {key: field for model in sections for key, field in model.model_fields.items()}
    assert len(fields) > 30 and not [key for key, field in fields.items() if not field.description]


def test_flags_beat_the_file_which_beats_what_is_remembered(tmp_path):
    remembered = {
        "retrieval": {"alpha": 0.1, "relabel_days": 3},
        "gridding": {"neighbours": 4},
        "region": {"lakes": ["Ladoga"]},
    }
    config = saved(tmp_path, 'output = "out"\n[retrieval]\nalpha = 0.2\nmin_jump_k = 20')
    flags = parse_assignments(["retrieval.min_jump_k=25", "export.layout=cog"])
    found = load_settings(config, flags | {"region.bbox": (1, 2, 3, 4)}, remembered)
    assert (found.retrieval.alpha, found.retrieval.min_jump_k) == (0.2, 25)
    assert (found.retrieval.relabel_days, found.gridding.neighbours) == (10, 4)
    assert (found.region.lakes, found.export.layout) == ((), "cog")
    assert found.output == tmp_path / "out"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "[retrieval]\nalfa = 0.1",
            "unknown setting retrieval.alfa (did you mean retrieval.alpha?)",
        ),
        ("alpha = 0.1", "did you mean retrieval.alpha?"),
        ("[retrieval]\nalpha = 5", "retrieval.alpha = 5: input should be less than 1"),
        ("[retrieval]\nalpha = nan", "retrieval.alpha"),
        ('[retrieval]\nmin_jump_k = "30"', "retrieval.min_jump_k"),
        ("[retrieval]\nsmoothing_days = 20", "must be odd"),
        ("[gridding]\nneighbours = true", "gridding.neighbours"),
        ('[gridding]\nsensors = ["AMSRE"]', "choose from AMSR2, AMSR-E"),
        ("[input]\nperiods = [[2005-01-01, 2004-01-01]]", "ends before it starts"),
        ('years = "soon"', "cannot read the years"),
        ("[retrieval\n", "not valid TOML"),
    ],
)
def test_a_fault_names_the_file_and_the_setting(tmp_path, text, words):
    with pytest.raises(UsageError, match=r"settings\.toml: .*" + re.escape(words)):
        load_settings(saved(tmp_path, text))


def test_years():
    assert parse_years(2005) == parse_years("2005") == [2005]
    assert parse_years("2007, 2002-2004") == parse_years((2002, 2003, 2004, 2007))
