"""Samples of each store format. `python -m tests.store.sample` writes that of the present one.

Run it only until that format is released.
"""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import msgspec

from monitor.service.durable_engine import DurableEngine
from monitor.status.document import document
from monitor.status.status import Status
from monitor.store.inputs import Mark
from monitor.store.schema import VERSION
from monitor.store.store import Store
from rules import parse_site
from rules.times import HOUR, MINUTE, NEVER
from simulators.mine.mine import Mine
from tests.sites import at, sensor, table

SAMPLES = Path(__file__).parent / "samples"
NOW = at("12:00")


def contents(store, durable):
    """All that a user can get back from a store, as plain JSON values."""
    status = Status(durable.engine.snapshot(), durable.alarm_list.alarms(), durable.position.unmatched)
    history = store.history("east-face-methane", 0, NEVER)
    found = {
        "status": document(status),
        "journal": [entry.document() for entry in store.journal(1000)],
        "history": [
            column.tolist() for column in (history.time, history.value, history.changed, history.state)
        ],
        "notices": [json.loads(body) for _, body in store.outbox.peek("mqtt", 10**9)],
        "points": sum(body.count(b"\n") for _, body in store.outbox.peek("influxdb", 10**9)),
    }
    return json.loads(msgspec.json.encode(found))


def write(folder):
    """An hour of a small mine, with a change of site, a checkpoint, and every kind of input after it."""
    mine = Mine(1, at("08:00"), districts=1, pace=0)
    text = "\n".join(
        [
            mine.site_toml(),
            table("[influxdb]", {"url": "http://127.0.0.1:1", "database": "mine", "interval": "1h"}),
        ]
    )
    with tempfile.TemporaryDirectory() as data, closing(Store(Path(data))) as store:
        durable = DurableEngine(parse_site(f"{text}\n{sensor('spare', stale_after='never')}"), store, NOW)
        for incident in ("gas-emission", "damp-cable", "bearing-overheat", "door-left-open"):
            mine.begin(incident, duration=10 * MINUTE)
            durable.feed(mine.until(mine.now + 15 * MINUTE), NOW, backlog=False, unmatched=1)
            durable.commit(NOW)
            if incident == "damp-cable":
                durable.adopt(parse_site(text), NOW)
                durable.commit(NOW)
        durable.take_out(mine.site.index["compressor-3"], HOUR, NOW)
        durable.keep_mark(Mark(NOW, 2, 1))
        durable.advance(mine.now + MINUTE, NOW)
        first, second, *_ = ((alarm.asset, alarm.kind) for alarm in durable.alarm_list.alarms())
        durable.alarm_list.acknowledge(first, NOW, "day shift", "Seen")
        durable.alarm_list.shelve(second, NOW, HOUR, "day shift", "Known")
        durable.commit(NOW)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / store.path.name).unlink(missing_ok=True)
        (folder / "site.toml").write_text(text + "\n")
        (folder / "contents.json").write_text(json.dumps(contents(store, durable)) + "\n")
        with closing(sqlite3.connect(store.path)) as connection:
            connection.execute("VACUUM INTO ?", (str(folder / store.path.name),))


def copy_of(sample, folder):
    return Path(shutil.copytree(sample, folder / sample.name))


if __name__ == "__main__":
    write(SAMPLES / f"format-{VERSION}")
