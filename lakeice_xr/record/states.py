"""A Dataset's ice as codes and estimates, with the user's own changes counted.

The ice can be said four times over: by ``ice``, by ``ice_state``, and by the two estimates. A user
changes one of them and leaves the rest, so this decides which to believe.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from lakeice_xr import codes
from lakeice_xr.arrays import Array
from lakeice_xr.errors import UsageError
from lakeice_xr.files import digest
from lakeice_xr.record.description import Made
from lakeice_xr.record.layout import signs_of_origin
from lakeice_xr.record.selection import Selection
from lakeice_xr.science.calendar import Days, years_of
from lakeice_xr.science.scores import ice_and_water
from lakeice_xr.variables import ESTIMATES, LEVELS

_UNDECIDED = (
    "ice and ice_state disagree, and nothing shows which of them was changed, so ice_state is "
    "used. To use ice, drop the other with .drop_vars('ice_state')."
)
_AT_ODDS = (
    "{0} disagrees with the ice states, and is used all the same, as it seems to be your own. If "
    "it is left over from other states, drop it with .drop_vars('{0}')."
)
#: If the probability is blank on more days, they come from a record that has none.
_BLANK_DAYS = 15


class Ice(NamedTuple):
    """The ice of some days and pixels. The arrays are (day, pixel)."""

    states: Array
    estimates: dict[str, Array]
    """Those that belong to these states."""
    mapped: Array
    """By day."""
    refined: bool
    """Whether the rules of the refined method date it, by which shore pixels count too."""
    from_ice: bool
    """Whether the states were made from ``ice``."""
    warnings: list[str]


@dataclass(frozen=True)
class IceReader:
    """What is known of a Dataset's variables before their values are read. Tasks can carry it."""

    signs: dict[str, int]
    """For each variable of the ice that there is, its `signs_of_origin`."""
    years: dict[int, Made]

    @classmethod
    def of(cls, selection: Selection) -> IceReader:
        dataset = selection.dataset
        if "ice" not in dataset and "ice_state" not in dataset:
            raise UsageError(
                "This Dataset has no 'ice_state' and no 'ice'. Use what li.open_record or "
                "li.retrieve returns, or name your own 1, 0 and NaN with .to_dataset(name='ice')."
            )
        if "ice_state" in dataset and dataset["ice_state"].dtype == bool:
            raise UsageError(
                "ice_state is true or false, but it must hold codes, in which 0 is ice. Name it "
                "'ice' instead, in which 1 is ice."
            )
        if "ice" in dataset and dataset["ice"].dtype.kind in "biu" and "sensor" in dataset.coords:
            warnings.warn(
                "ice cannot hold NaN, so whatever was not observed counts as open water or ice. "
                "Blank it, as in ice.where(cube.tb.notnull()).",
                stacklevel=5,
            )
        names = (name for name in ("ice", "ice_state", *ESTIMATES) if name in dataset)
        signs = {name: signs_of_origin(name, dataset.variables[name]) for name in names}
        return cls(signs, selection.description.years)

    def read(self, values: Mapping[str, Array], days: Days, mapped: Array) -> Ice:
        """Take each variable's values on `days`, of which the Dataset calls some `mapped`."""
        estimates = {name: _share(name, values[name]) for name in ESTIMATES if name in values}
        states, from_ice, warned = self._states(values, days)
        mapped = mapped | ((states == codes.ICE) | (states == codes.WATER)).any(1)
        made = [self.years.get(year) for year in np.unique(years_of(days[mapped])).tolist()]
        refined = not from_ice and all(year and year["refined"] for year in made)
        if not from_ice and (lacking := self._lacking(states, estimates, days, mapped)):
            estimates = {name: own for name, own in estimates.items() if name not in lacking}
            refined &= "ice_probability" not in lacking

        # A user's record may have any estimates with its states, so there only a change counts.
        is_users = any(year and "user" in year["made_with"] for year in made)
        least = self.signs["ice" if from_ice else "ice_state"] + 1 if is_users else 1
        ours = {name: own for name, own in estimates.items() if self.signs[name] >= least}
        if ours and ((from_ice and "ice_state" in values) or _contradict(states, ours)):
            # A change in place leaves no sign, but the two estimates then disagree.
            at_odds = len(ours) == 2 and _disagree(*ours.values())
            for name, own in ours.items():
                if self._is_left_over(name) and not (name == ESTIMATES[1] and at_odds):
                    del estimates[name]
                elif _contradict(states, {name: own}):
                    warned.append(_AT_ODDS.format(name))
        return Ice(states, estimates, mapped, refined or bool(estimates), from_ice, warned)

    def _is_left_over(self, estimate: str) -> bool:
        """Tell whether an estimate is as unchanged as the least changed of the states beside it."""
        beside = max(self.signs.get(name, 0) for name in ("ice", "ice_state"))
        return self.signs[estimate] >= (beside or 2)

    def _states(self, values: Mapping[str, Array], days: Days) -> tuple[Array, bool, list[str]]:
        """Return the states, whether they are those of ``ice``, and any warning."""
        if "ice_state" not in values:
            return _states_of(values["ice"], days), True, []
        states = checked_states(values["ice_state"])
        if "ice" not in values or not (differ := _differ(values["ice"], states)).any():
            return states, False, []
        if self.signs["ice"] > self.signs["ice_state"]:
            return states, False, []
        own = _states_of(values["ice"], days)
        if self.signs["ice"] < self.signs["ice_state"]:
            return own, True, []
        # The two look equally changed. The one that the probability bears out is the older.
        judge = {name: values[name] for name in ESTIMATES[:1] if name in values}
        if judge and (wrong := _contradict(own, judge)) != _contradict(states, judge):
            return own if wrong else states, wrong, []
        if np.isnan(values["ice_state"][differ]).all():  # a part with `ice` alone was joined on
            return own, True, []
        return states, False, [_UNDECIDED]

    def _lacking(
        self, states: Array, estimates: Mapping[str, Array], days: Days, mapped: Array
    ) -> set[str]:
        """Return our estimates that some of the days never had, as the days of a classic year."""
        stated, lacking = np.logical_or(*ice_and_water(states)).any(1) & mapped, set()
        for name in (name for name in estimates if self.signs[name]):
            blank = days[stated][np.isnan(estimates[name][stated]).all(1)]
            made = (self.years.get(year) for year in np.unique(years_of(blank)).tolist())
            if any(year and name not in year["estimates"] for year in made):
                lacking.add(name)
            if name == "ice_probability" and blank.size > _BLANK_DAYS:
                lacking |= {other for other in estimates if self.signs[other]}
        return lacking


def fingerprint(dataset: xr.Dataset) -> str:
    """Return what changes with any change to a Dataset's lazy ice; nothing if it is not lazy."""
    names = [name for name in ("ice", "ice_state", *ESTIMATES, *LEVELS) if name in dataset]
    if not all(dataset[name].chunks for name in names):
        return ""
    places = [dataset[name].values.astype(str).tolist() for name in ("time", "y", "x")]
    return digest([{name: dataset[name].data.name for name in names}, places])


def checked_states(values: Array) -> Array:
    """Return the codes in values of ``ice_state``. What is masked counts as not retrieved."""
    states = np.nan_to_num(values, nan=codes.NOT_RETRIEVED)
    if not (known := np.isin(states, list(codes.MEANINGS))).all():
        raise UsageError(
            f"ice_state holds {states[~known][0]:g}, which is not one of its codes. For a "
            "quantity derived from it, use xarray's own methods."
        )
    return states.astype(np.int16)


def _states_of(ice: Array, days: Days) -> Array:
    """NaN is a day without an observation, unless only some pixels have it all year."""
    states = np.full(ice.shape, codes.NO_OBSERVATION, np.int16)
    states[ice == 1], states[ice == 0] = codes.ICE, codes.WATER
    blank = states == codes.NO_OBSERVATION
    if (strange := ice[blank & ~np.isnan(ice)]).size:
        raise UsageError(
            f"ice holds {strange[0]:g}, but may hold only 1 (ice), 0 (open water) and NaN "
            "(unknown). Give a share of ice as ice_concentration, and codes as ice_state."
        )
    for year in np.unique(years_of(days)):
        own = years_of(days) == year
        if not blank[own].all():
            states[np.ix_(own, blank[own].all(0))] = codes.NOT_RETRIEVED
    return states


def _differ(ice: Array, states: Array) -> Array:
    """A code of a whole year agrees with NaN, as it also fills the days of an outage."""
    frozen, open_water = ice_and_water(states)
    seen = (states == codes.ICE) | (states == codes.WATER)
    agree = np.where(np.isnan(ice), ~seen, (frozen & (ice == 1)) | (open_water & (ice == 0)))
    return ~agree


def _share(name: str, values: Array) -> Array:
    if (strange := values[(values < -0.002) | (values > 1.002)]).size:
        raise UsageError(f"{name} holds {strange[0]:g}, but must lie from 0 to 1, or be NaN.")
    return values


def _contradict(states: Array, estimates: Mapping[str, Array]) -> bool:
    """Tell whether the refined method cannot have given these states with these estimates."""
    # It never gives the less likely state, nor withholds one that is certain. A concentration
    # can lie further on the wrong side of a half, as it is a mean.
    name, estimate = next(iter(estimates.items()))
    slack = 0.01 if name == "ice_probability" else 0.25
    ice, water = ice_and_water(states)
    opposed = (ice & (estimate < 0.5 - slack)) | (water & (estimate > 0.5 + slack))
    withheld = (states == codes.NOT_RETRIEVED) & (np.abs(estimate - 0.5) > 0.49)
    return bool((opposed | withheld).any())


def _disagree(probability: Array, concentration: Array) -> bool:
    """Tell whether the refined method cannot have given these two together."""
    ice, water = probability > 0.99, probability < 0.01
    return bool(((ice & (concentration < 0.5)) | (water & (concentration > 0.55))).any())
