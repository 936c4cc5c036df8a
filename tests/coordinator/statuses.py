"""Statuses as another implementation would send them: only the fields that every gateway has."""


def battery(capacity_kwh=25.0, n_minus_kw=190.0, n_plus_kw=370.0, alpha_per_h=0.25):
    return dict(locals())


def status(
    baseline_kw=200.0, power_kw=None, more_kw=100.0, less_kw=100.0, soc=0.5, mode="idle", cell=None
):
    cell = cell or battery()
    groups = {"available_on": 20, "locked_on": 15, "available_off": 40, "locked_off": 23}
    return {
        "ts": 1790000000.0,
        "mode": mode,
        "power_kw": baseline_kw if power_kw is None else power_kw,
        "baseline_kw": baseline_kw,
        "target_kw": None,
        "soc": soc,
        "energy_kwh": 0.0,
        "battery": {"sufficient": cell, "necessary": cell, "clusters": []},
        "headroom": {"more_kw": more_kw, "less_kw": less_kw, "mu_plus_kw": 9, "mu_minus_kw": 8},
        "units": {"total": 100, "excluded": 2, **groups},
    }
