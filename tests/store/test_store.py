"""The store: what it refuses, what it keeps, and its backup."""

import json
import shutil
import sqlite3
import time
from contextlib import closing
from itertools import takewhile

import numpy as np
import pytest

from monitor.service.durable_engine import DurableEngine
from monitor.store.readings import read_readings
from monitor.store.schema import VERSION
from monitor.store.store import Store
from rules.errors import InputError
from rules.readings import Readings
from rules.times import HOUR, NEVER, SECOND
from tests.command import ventwatch
from tests.live import Monitor, mqtt, send
from tests.sites import at, readings, sensor, site_of, site_text

SITE = site_of(sensor())


@pytest.fixture
def file(tmp_path):
    """A store with a checkpoint, and readings after it."""
    with closing(Store(tmp_path / "data")) as store:
        durable = DurableEngine(SITE, store, at("08:00"))
        for minute in range(30):
            batch = readings(SITE, ("gas", f"08:{minute:02}", minute % 3))
            durable.feed(batch, at("09:00"), backlog=False, unmatched=0)
            durable.commit(at("09:00"), checkpoint=minute == 20)
    (tmp_path / "site.toml").write_text(site_text(sensor()))
    return store.path


def edit(file, statement):
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute(statement)


def refusal(file):
    """What `run` says of the store, which it must leave byte for byte as it was."""
    before = file.read_bytes()
    with pytest.raises(InputError) as caught, closing(Store(file.parent)) as store:
        DurableEngine(SITE, store, at("09:00"))
    assert file.read_bytes() == before
    assert str(file) in str(caught.value)
    assert "It is left as it is" in str(caught.value)
    return str(caught.value)


def test_readings_after_the_last_checkpoint_are_read_back(file):
    with closing(Store(file.parent)) as store:
        durable = DurableEngine(SITE, store, at("09:00"))
    assert durable.engine.snapshot().readings["accepted"] == 30
    assert durable.engine.counts[0].sum() == 27
    assert {alarm.kind for alarm in durable.alarm_list.alarms()} == {"risk", "fault"}


def test_a_crash_at_any_point_of_the_background_work_loses_nothing(tmp_path, monkeypatch):
    """The folder is copied after each of the worker's transactions, as a crash would leave it."""
    monkeypatch.setattr("monitor.store.checkpoint.PART_BYTES", 8192)
    monkeypatch.setattr("monitor.service.durable_engine._MOST_INPUT_BYTES", 0)
    monkeypatch.setattr("monitor.store.checkpoint._MOST_COPIED_BYTES", 0)
    copies = []

    def copy(_):
        copies.append(shutil.copytree(tmp_path / "data", tmp_path / f"copy-{len(copies)}"))

    with closing(Store(tmp_path / "data")) as store:
        durable = DurableEngine(SITE, store, at("08:00"))
        durable.commit(at("08:00"))
        durable.worker.has_thread = True
        rows = [("gas", f"08:{minute:02}", minute % 3) for minute in range(30)]
        durable.feed(readings(SITE, *rows), at("09:00"), backlog=False, unmatched=0)
        durable.commit(at("09:00"))
        copy(None)
        with monkeypatch.context() as patch:
            patch.setattr(time, "sleep", copy)
            durable.worker.finish_jobs()
        frames = store.history("gas", 0, NEVER).time.tolist()
        assert (len(frames), store.database.commits > 5) == (28, True)
        with store.database.read() as connection:
            assert connection.execute("SELECT count(*) FROM inputs").fetchall() == [(0,)]
    for folder in copies:
        with closing(Store(folder)) as store:
            recovered = DurableEngine(SITE, store, at("09:00"))
            recovered.commit(at("09:00"))
            assert (recovered.engine.counts == durable.engine.counts).all()
            assert store.history("gas", 0, NEVER).time.tolist() == frames
        assert len(Readings.join(read_readings(folder, SITE))) == 30


def test_an_alarm_raised_from_memory_stands_through_a_crash_until_the_engine_has_caught_up(tmp_path):
    hazard = readings(SITE, ("gas", "08:02", 3))
    with closing(Store(tmp_path)) as store:
        durable = DurableEngine(SITE, store, at("08:00"))
        durable.feed(readings(SITE, ("gas", "08:00", 0.1)), at("08:00"), backlog=False, unmatched=0)
        durable.start_fallback()
        durable.report_fallback(durable.live_engine.feed(hazard))
        durable.commit(at("08:02"))
    with closing(Store(tmp_path)) as store:
        durable = DurableEngine(SITE, store, at("08:03"))
        durable.feed(hazard, at("08:03"), backlog=True, unmatched=0)
        durable.advance(at("08:04"), at("08:04"))
        durable.commit(at("08:04"))
        assert [(entry.kind, entry.event) for entry in store.journal(10)] == [("fault", "raised")]
        assert durable.position.reported_until == 0


def test_a_store_from_a_newer_version_is_refused_untouched(file):
    edit(file, f"PRAGMA user_version = {VERSION + 1}")
    assert "Upgrade Ventwatch" in refusal(file)
    result = ventwatch("run", "--site", file.parents[1] / "site.toml", "--data", file.parent)
    assert (result.code, "a newer Ventwatch wrote this store" in result.stderr) == (2, True)


def test_a_store_that_was_cut_to_nothing_or_deleted_does_not_pass_as_new(file):
    file.write_bytes(b"")
    assert "cut to 0 bytes" in refusal(file)
    file.unlink()
    with pytest.raises(InputError, match="missing from a folder that had one"):
        Store(file.parent)
    assert not file.exists()


def test_an_entry_of_the_journal_cannot_be_changed(file):
    with pytest.raises(sqlite3.IntegrityError, match="cannot be changed"):
        edit(file, "UPDATE journal SET text = ''")


def test_another_program_s_database_is_refused_untouched(file):
    edit(file, "PRAGMA application_id = 7")
    assert "not a Ventwatch store" in refusal(file)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data[: len(data) // 2],
        lambda data: b"x" * 100 + data[100:],
        lambda data: data[:4096] + np.random.default_rng(0).bytes(8192) + data[12288:],
    ],
    ids=["cut short", "header", "pages"],
)
def test_a_damaged_file_is_refused_untouched(file, spoil):
    file.write_bytes(spoil(file.read_bytes()))
    assert "damaged" in refusal(file)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE inputs SET checksum = checksum + 1",
        "UPDATE checkpoint SET data = substr(data, 1, length(data) - 1) WHERE name = 'sensors.holds.value'",
        "DELETE FROM checkpoint WHERE name = 'learning.counts.counts'",
    ],
)
def test_damage_that_sqlite_cannot_see_is_refused_too(file, statement):
    edit(file, statement)
    assert "damaged" in refusal(file)


def test_a_backup_taken_under_a_running_monitor_is_a_store_that_another_carries_on_from(mosquitto, tmp_path):
    config = site_text(sensor(), mqtt(mosquitto), lateness="1m")
    began = time.time_ns() - 2000 * SECOND
    rows = [("gas", began + second * SECOND, second // 100 % 3) for second in range(1500)]
    with Monitor(tmp_path, config) as monitor:
        monitor.listening()
        send(mosquitto.url, *rows[:1000])
        original = monitor.wait_for_readings(1000)
        assert ventwatch("backup", tmp_path / "copy", "--data", monitor.data).code == 0
        assert "overwrites nothing" in ventwatch("backup", tmp_path / "copy", "--data", monitor.data).stderr
        journal = monitor.journal()
    with Monitor(tmp_path, config, data=tmp_path / "copy") as restored:
        assert restored.status()["assets"]["gas"]["counts"] == original["assets"]["gas"]["counts"]
        assert restored.journal() == journal != []
        send(mosquitto.url, *rows[1000:])
        assert restored.wait_for_readings(1500)["readings"]["late"] == 0


def test_a_commit_waits_for_the_disk_even_after_work_that_does_not(tmp_path):
    with closing(Store(tmp_path)) as store:
        durable = DurableEngine(SITE, store, at("08:00"))
        durable.commit(at("08:00"), checkpoint=True)
        with store.database.write(durable=False) as connection:
            statements = []
            connection.set_trace_callback(statements.append)
        durable.feed(readings(SITE, ("gas", "08:00", 3)), at("08:00"), backlog=False, unmatched=0)
        durable.commit(at("08:00"))
    before_inputs = takewhile(lambda statement: "INSERT INTO inputs" not in statement, statements)
    assert [each for each in before_inputs if "synchronous" in each][-1:] == ["PRAGMA synchronous = FULL"]


def test_an_analysis_of_the_store_leaves_out_what_an_operator_took_out_of_service(tmp_path):
    with closing(Store(tmp_path / "data")) as store:
        durable = DurableEngine(SITE, store, at("08:00"))
        for minute in range(12):
            now = at(f"08:{minute:02}")
            durable.feed(
                readings(SITE, ("gas", f"08:{minute:02}", 3 * (minute == 4))), now, backlog=False, unmatched=0
            )
            if minute in (3, 6):
                durable.take_out(0, HOUR * (minute == 3), now)
            durable.commit(now)
        durable.advance(at("08:12:03"), at("08:12:03"))
        live = durable.engine.counts[0].tolist()
    (tmp_path / "site.toml").write_text(site_text(sensor()))
    status = json.loads(
        ventwatch("analyze", tmp_path / "data", "--site", tmp_path / "site.toml", "--json").stdout
    )
    assert status["assets"]["gas"]["counts"] == live == [[7, 0, 0], [0, 0, 0], [0, 0, 0]]


def test_shelving_that_ran_out_during_a_stop_does_not_silence_the_backlog(tmp_path):
    with closing(Store(tmp_path)) as store:
        durable = DurableEngine(SITE, store, at("08:00"))
        durable.feed(
            readings(SITE, ("gas", "08:00", 3), ("gas", "08:01", 0), ("gas", "08:03", 0)),
            at("08:03"),
            backlog=False,
            unmatched=0,
        )
        durable.alarm_list.shelve(("gas", "fault"), at("08:03"), 60 * SECOND, "", "")
        backlog = readings(SITE, ("gas", "08:06", 3), ("gas", "08:07", 0), ("gas", "08:09", 0))
        durable.feed(backlog, at("08:09"), backlog=True, unmatched=0)
    assert [alarm.stage for alarm in durable.alarm_list.alarms() if alarm.kind == "fault"] == ["returned"]
