"""The probability of a fault within a horizon. docs/forecasts.md gives the reasons and the results.

    values ─ outliers ─ figures ─┬─ regression ─┬─ outlook: worst value, time to the limit, reason
                                 ├──────────────┴─ network ─┐
                                 └─ stairs ─────────────────┤
    time in state, for on/off signals ──────────────────────┼─ first guess ─ experts ─ fault_within
    members' forecasts, for groups ─────────────────────────┘                  └ record ┘

A measured signal is *tracked*: running figures and a regression of its coming peak learn from every step
that is not wild. A small network, trained once, turns them into a first guess of the probability.
That guess is then corrected by the asset's own past. Its *record* waits one horizon to see what came of each
forecast, and is reviewed now and then to give three *experts* their tables and their weights.

Between two reviews nothing that is learned changes a forecast, so all those steps are forecast at once.
"""
