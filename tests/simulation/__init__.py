"""A seeded simulation of the whole monitor.

The real loop, decoder, engine, alarms, store and outbox run in one thread, on a virtual clock. Around them is
a world that knows the truth:

    mine.py       sensors with hazards, and the gateways that report them
    broker.py     sessions, retained values and queues
    host.py       the monitor's computer: its clocks, its disk and its receivers
    operators.py  people who act late, on what they saw earlier
    events.py     all that can go wrong; a new feature adds its own events there
    checks.py     the guarantees, judged from the truth after every round
    world.py      runs one seed

`python -m tests.simulation 17` tells the story of seed 17. `make simulate` runs 10,000 seeds.
"""
