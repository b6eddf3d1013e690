"""The rules of time, and all that is learned by them. There is no socket, file or clock in here.

    readings ─ sensor/ ─┬─ (watermark) ─ groups ─ steps ─ counts ─ forecast
                        └──────────────────┴───── alarms ─────────────┘

A sensor changes state, and raises its alarm, as soon as its reading is admitted. A group depends on several
sensors, whose readings may arrive out of order. So changes wait until the *watermark*, which runs `lateness`
behind the clock, has passed them. Everything after that point sees them in their true order.

`sensor/` takes one reading at a time. Every later part takes a table of rows, sorts it by asset, and carries
a few numbers for each asset from one batch to the next. So a batch can be cut anywhere, and saving the engine
is saving some arrays.
"""

__all__: list[str] = []
