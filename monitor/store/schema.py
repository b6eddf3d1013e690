"""The store's format, as the steps that build it. Every later version must open a store of this one.

A new store takes all the steps, and an older store takes those that it lacks. A released step never changes.
A change to the tables, to the records in them or to the engine's saved arrays needs a new step, and a new
sample store in the tests.
"""

APPLICATION_ID = int.from_bytes(b"vent")

_FORMAT_1 = """
CREATE TABLE checkpoint (name TEXT PRIMARY KEY, data BLOB NOT NULL);
-- What the engine was fed: a list of MessagePack records for each commit.
CREATE TABLE inputs (id INTEGER PRIMARY KEY, checksum INTEGER NOT NULL, data BLOB NOT NULL);
-- The counts of assets that were removed, or had to start afresh.
CREATE TABLE retired (
    time INTEGER NOT NULL, asset TEXT NOT NULL, step INTEGER NOT NULL, counts TEXT NOT NULL
);

CREATE TABLE alarms (asset TEXT, kind TEXT, record TEXT NOT NULL, PRIMARY KEY (asset, kind));
CREATE TABLE journal (
    id INTEGER PRIMARY KEY, written INTEGER NOT NULL,
    time INTEGER NOT NULL, event TEXT NOT NULL, asset TEXT NOT NULL, kind TEXT NOT NULL,
    text TEXT NOT NULL, operator TEXT NOT NULL
);
CREATE INDEX journal_by_asset ON journal (asset);

CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, destination TEXT NOT NULL, body BLOB NOT NULL);
CREATE INDEX outbox_by_destination ON outbox (destination);
CREATE TABLE losses (destination TEXT PRIMARY KEY, dropped INTEGER NOT NULL, set_aside INTEGER NOT NULL);

-- An asset keeps its slot when the site file changes. A frame holds one step of one run of slots, whose
-- number is in the column `shelf`.
CREATE TABLE slots (asset TEXT PRIMARY KEY, slot INTEGER NOT NULL);
CREATE TABLE frames (shelf INTEGER, time INTEGER, data BLOB NOT NULL, PRIMARY KEY (shelf, time));
CREATE TABLE changes (
    slot INTEGER, time INTEGER, state INTEGER NOT NULL, value REAL, PRIMARY KEY (slot, time)
) WITHOUT ROWID;
"""

_FORMAT_2 = """
-- The engine's site and position, as JSON, and its arrays, as .npy files. Each is cut into zlib parts, so
-- that a checkpoint can be written in many short transactions. Its `position` makes it complete.
ALTER TABLE checkpoint RENAME TO old_checkpoint;
CREATE TABLE checkpoint (
    number INTEGER, name TEXT, part INTEGER, data BLOB NOT NULL, PRIMARY KEY (number, name, part)
);
INSERT INTO checkpoint SELECT 0, name, 0, data FROM old_checkpoint;
DROP TABLE old_checkpoint;

-- Inputs and raw readings name a sensor by its position in one of these lists: compressed JSON.
CREATE TABLE sensor_lists (id INTEGER PRIMARY KEY, retention INTEGER NOT NULL, ids BLOB NOT NULL);
ALTER TABLE inputs ADD COLUMN sensor_list INTEGER;
-- Blocks of raw readings, each with the times of its earliest and its latest.
CREATE TABLE readings (
    id INTEGER PRIMARY KEY AUTOINCREMENT, sensor_list INTEGER NOT NULL,
    first INTEGER NOT NULL, last INTEGER NOT NULL, data BLOB NOT NULL
);

CREATE TRIGGER journal_is_never_changed BEFORE UPDATE ON journal
BEGIN SELECT raise(ABORT, 'an entry of the journal cannot be changed'); END;

-- One row: the end of the last step whose frames and points are stored.
CREATE TABLE steps_written (until INTEGER NOT NULL);
INSERT INTO steps_written VALUES (0);
"""

# The engine's arrays, the inputs and the alarms' records also changed.
_FORMAT_3 = """
-- The times for which operators took assets out of service, in event time.
CREATE TABLE silences (asset TEXT, start INTEGER, end INTEGER NOT NULL, PRIMARY KEY (asset, start));
"""

_STEPS = (_FORMAT_1, _FORMAT_2, _FORMAT_3)
VERSION = len(_STEPS)


def upgrade_script(version: int) -> str:
    """The SQL that brings a store of this version to the present one. An empty file is version 0."""
    marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION};"
    return "".join(_STEPS[version:]) + marks
