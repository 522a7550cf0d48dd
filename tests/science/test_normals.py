import numpy as np
import pytest

from lakeice_xr.normals import coldest_month_c


def test_the_normals_are_near_those_of_weather_stations():
    # Rounded means of January: Yakutsk, Winnipeg, Helsinki, Shanghai, Miami, and London.
    lat, lon = [62.0, 49.9, 60.3, 31.2, 25.8, 51.5], [129.7, -97.2, 25.0, 121.4, -80.3, -0.1]
    assert coldest_month_c(lat, lon) == pytest.approx([-38, -16, -5, 5, 20, 5], abs=4)


def test_longitudes_go_round_and_an_unknown_place_has_no_normal():
    assert coldest_month_c(50, -0.2) == pytest.approx(coldest_month_c(50, 359.8))
    assert np.isnan(coldest_month_c([50, np.nan, -10], [np.nan, 10, 10])).all()
