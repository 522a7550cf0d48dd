"""The method in plain NumPy and scipy: slow, and sharing nothing with the kernel."""

import itertools
import warnings

import numpy as np
import pandas as pd
from scipy import stats

TIE = 1e-9  # floating-point noise in a mean must not decide an exact tie


def runs(values):
    start = 0
    for value, group in itertools.groupby(values):
        length = len(list(group))
        yield value, start, start + length
        start += length


def interpolate(x, max_gap):
    x = x.copy()
    for missing, a, b in list(runs(np.isnan(x))):
        if missing and a > 0 and b < len(x) and b - a <= max_gap:
            line = np.interp(np.arange(a, b), [a - 1, b], [x[a - 1], x[b]])
            x[a:b] = np.floor(line * 1e4 + 0.5 + 1e-7) / 1e4
    return x


def t_statistic(x, n1, n2):
    t = np.full(len(x), np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(x, n1 + n2)
    before, after = windows[:, :n1], windows[:, n1:]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = stats.ttest_ind(after, before, axis=1).statistic
    flat = (np.ptp(before, axis=1) == 0) & (np.ptp(after, axis=1) == 0)
    step = after[:, 0] - before[:, 0]
    t[n1 : len(x) - n2 + 1] = np.where(
        flat, np.select([step > 0, step < 0], [np.inf, -np.inf]), found
    )
    return t


def retrieve_year(series, year, s, latitude=None, water_percent=None):
    """Return the year's states and (threshold, water, ice) for a pandas series."""
    days = pd.date_range(
        pd.Timestamp(year, 1, 1) - pd.Timedelta(days=s.days_before),
        pd.Timestamp(year, 12, 31) + pd.Timedelta(days=s.days_after),
    )
    raw = series.reindex(days).to_numpy(float)
    own = days.year == year

    def whole_year(code):
        return np.full(own.sum(), code), (np.nan,) * 3

    if np.isnan(raw[own]).all():
        return whole_year(254)
    if latitude is not None and latitude < s.min_latitude:
        return whole_year(11)
    x = interpolate(raw, s.max_gap_days)
    n1, n2 = s.window_before_days, s.window_after_days
    t = t_statistic(x, n1, n2)
    if np.isnan(t).all():
        return whole_year(3)
    critical = stats.t.ppf(1 - s.alpha / 2, n1 + n2 - 2)
    groups = []
    for sign, a, b in runs(np.where(np.abs(t) >= critical, np.sign(t), 0)):
        if sign:
            low, high = sorted([x[a - n1 : a].mean(), x[b - 1 : b - 1 + n2].mean()])
            if high - low >= s.min_jump_k - TIE:
                groups.append({"sign": sign, "a": a, "b": b, "low": low, "high": high})
    stretches = [(a, b) for missing, a, b in runs(np.isnan(x)) if not missing]
    mean = np.full(len(x), np.nan)
    for a, b in stretches:
        for day in range(a, b):
            half = s.smoothing_days // 2
            mean[day] = x[max(a, day - half) : min(b, day + half + 1)].mean()

    def touches(group):
        return own[group["a"] : group["b"]].any()

    if not (any(map(touches, groups)) or (groups and np.isnan(x[own]).any())):
        present = own & ~np.isnan(mean)
        winter = present & (days.month <= 3)
        if (mean[winter if winter.any() else present] < s.ice_level_k - TIE).all():
            return whole_year(11)
        polar = (
            latitude is not None
            and water_percent is not None
            and latitude > s.perennial_latitude
            and water_percent >= s.perennial_water_percent
        )
        high = (mean[present] > s.ice_level_k + TIE).all()
        return whole_year(10 if polar and high and (days.month[present] == 8).any() else 12)

    best = min(groups, key=lambda g: (not touches(g), g["sign"] < 0, round(g["low"], 9)))

    def on_ice(group):
        around = [g for g in groups if g["sign"] * (group["a"] - g["a"]) > 0]
        return any(group["low"] > (g["low"] + g["high"]) / 2 + TIE for g in around)

    if s.skip_melt_onset and on_ice(best):
        from_water = [g for g in groups if not on_ice(g)]
        best = min(from_water, key=lambda g: (g["sign"] < 0, not touches(g), round(g["low"], 9)))
    threshold = best["low"] + s.threshold_fraction * (best["high"] - best["low"])
    ice = mean >= threshold - TIE
    for a, b in stretches:
        for frozen, p, q in list(runs(ice[a:b])):
            p, q = p + a, q + a
            confirmed = p == a or q == b or any(g["a"] < q and g["b"] > p for g in groups)
            if frozen and s.confirm_spells and not confirmed:
                ice[p:q] = False
        for switch in [k for k in range(a + 1, b) if ice[k] != ice[k - 1]]:
            near = slice(max(a, switch - s.relabel_days), min(b, switch + s.relabel_days + 1))
            ice[near] = x[near] >= threshold - TIE
    state = np.where(np.isnan(raw), 4, np.where(ice, 0, 1))
    return state[own], (threshold, best["low"], best["high"])
