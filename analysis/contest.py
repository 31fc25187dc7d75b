"""The rainbow's lead over its best rival, under each assumption in turn and under all together.

Capacity is the highest load with p99 latency within the case's target and loss ≤ 0.1%. Each scheme
takes the settings that carry most on some drops of users, and is measured on others.
"""

import pandas as pd
from common import Study, main
from rivalry.cases import BASELINE, CASES, UNTUNED, Case
from rivalry.entrants import HOPPING, RAINBOW, RIVALS, entrants
from rivalry.leads import leads, leads_figure, ratio
from rivalry.search import TUNING_SEEDS, capacity_mbps, tune

DROPS = 6


def seeds(study: Study) -> range:
    return range(1, 1 + study.pick(DROPS, 2))


def meet(study: Study, name: str) -> pd.DataFrame:
    """A row for each scheme and drop. Of the rivals, only the best goes beyond the tuning drops."""
    case, rows = CASES[name], []
    field = entrants(case)
    tuned = {
        scheme: tune(study, case, field[scheme])
        for scheme in study.pick(list(field), ["rainbow", "hopping_strong", "digital"])
    }
    rival = max((one for one in RIVALS if one in tuned), key=lambda one: tuned[one].mean_mbps)
    for scheme, best in tuned.items():
        settings, found = best.settings, dict(best.by_seed)
        if scheme == rival or scheme not in RIVALS:
            found |= {
                seed: capacity_mbps(study, case, settings, seed, best.mean_mbps)
                for seed in seeds(study)
            }
        chosen = ", ".join(f"{key} = {value}" for key, value in settings.items())
        labels = {"case": name, "target_ms": case.latency_ms, "scheme": scheme, "settings": chosen}
        rows += [labels | {"seed": seed, "capacity_mbps": mbps} for seed, mbps in found.items()]
    return pd.DataFrame(rows)


def untuned(study: Study, name: str) -> pd.DataFrame:
    case, slot_ms = UNTUNED[name]
    rainbow, hopping = (
        pd.Series([capacity_mbps(study, case, settings, seed, guess) for seed in seeds(study)])
        for settings, guess in (
            (RAINBOW, case.guess_mbps * 1.5),
            (HOPPING | {"time.slot_ms": slot_ms}, case.guess_mbps / 2),
        )
    )
    found = {"case": name, "rainbow_mbps": rainbow.mean(), "hopping_mbps": hopping.mean()}
    return pd.DataFrame([found | ratio(rainbow, hopping)])


def free_against_plain(study: Study) -> pd.DataFrame:
    """What max-weight hopping gains by pointing freely, in the demo's 1 ms slots."""
    case, plain = Case({}, guess_mbps=1000), HOPPING | {"time.slot_ms": 1.0}
    free_mbps, plain_mbps = (
        pd.Series([capacity_mbps(study, case, settings, seed, 0) for seed in seeds(study)])
        for settings in (plain | {"targets": "free"}, plain)
    )
    found = {"free_mbps": free_mbps.mean(), "plain_mbps": plain_mbps.mean()}
    return pd.DataFrame([found | ratio(free_mbps, plain_mbps)])


def contest(study: Study) -> None:
    table = study.each(meet, ((study, name) for name in study.pick(list(CASES), [BASELINE])))
    study.save("contest_drops", table)
    found = leads(table[~table.seed.isin(TUNING_SEEDS)])
    study.save("contest", found, leads_figure(found))
    names = list(UNTUNED)[: study.pick(None, 1)]
    study.save("contest_untuned", study.each(untuned, ((study, name) for name in names)))
    study.save("contest_free_hopping", free_against_plain(study))


if __name__ == "__main__":
    main(contest, __doc__)
