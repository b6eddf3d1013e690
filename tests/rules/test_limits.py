"""A site that is too large is refused before its entries are read: those here are all faulty."""

import zipfile
from pathlib import Path

import pytest

from rules import limits, parse_site
from rules.errors import InputError

SITE = '[site]\nname = "north"\n'
GAS = '[[sensor]]\nid = "gas"\nkind = "gas"\npreset = "methane"\n'
WITH_TABLE = f'{SITE}sensor_table = "table.csv"\n'


def refusal(text, folder=Path()):
    with pytest.raises(InputError) as caught:
        parse_site(text, folder=folder)
    return str(caught.value)


def conditions(count):
    return [f"> {number / 100}" for number in range(count)]


@pytest.mark.parametrize(
    ("key", "limit"),
    [
        ("sensor", limits.SENSORS),
        ("group", limits.GROUPS),
        ("gateway", limits.GATEWAYS),
        ("maintenance", limits.WINDOWS),
        ("branch", limits.BRANCHES),
        ("notify", limits.CHANNELS),
    ],
)
def test_too_many_tables_are_refused_before_the_file_is_parsed(key, limit):
    text = "not TOML\n" + f"[[{key}]]\n" * limit.most
    assert "line 1" in refusal(text)
    expected = f"site file: has more than {limit.most:,} {limit.what}, which is the limit. {limit.cure}"
    assert refusal(f"{text}[[{key}]]\n") == expected


def test_inline_tables_count_too():
    assert "more than 1,000 channels" in refusal(f"notify = [{'{},' * 1001}]\n{SITE}{GAS}")


@pytest.mark.parametrize(
    ("text", "headings", "what"),
    [
        (WITH_TABLE, "id,kind", "sensors"),
        (f'{SITE}{GAS}[network]\nbranch_table = "table.csv"', "id,from,to", "branches"),
        (f'{SITE}{GAS}[[group]]\nid = "g"\ncomponents = "table.csv"', "id,mtbf,mttr", "components"),
    ],
    ids=["sensors", "branches", "components"],
)
def test_a_table_is_not_read_beyond_its_limit(tmp_path, text, headings, what):
    (tmp_path / "table.csv").write_text(f"{headings}\n" + "x\n" * 100_001 + "far,too,many,cells\n")
    assert f"table.csv: has more than 100,000 {what}" in refusal(text, tmp_path)


def test_the_sensors_of_the_file_and_of_its_table_count_together(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SENSORS", limits.SENSORS._replace(most=2))
    (tmp_path / "table.csv").write_text("id,kind,preset\na,gas,methane\n\n,,\nb,gas,methane\n")
    assert len(parse_site(WITH_TABLE, folder=tmp_path).sensors) == 2
    assert "more than 2 sensors" in refusal(WITH_TABLE + GAS, tmp_path)


def test_a_sensor_has_up_to_64_conditions_with_those_of_its_preset():
    (sensor,) = parse_site(f"{SITE}{GAS}risk = {conditions(63)}").sensors
    assert len(sensor.risk + sensor.fault) == 64
    for risk in (conditions(64), ["no condition"] * 65):
        assert 'sensor "gas": has more than 64 conditions' in refusal(f"{SITE}{GAS}risk = {risk}")


def test_members_are_counted_over_all_groups(monkeypatch):
    monkeypatch.setattr(limits, "MEMBERS", limits.MEMBERS._replace(most=3))
    groups = "".join(f'[[group]]\nid = "{name}"\nmembers = ["x", "y"]\n' for name in "ab")
    assert "more than 3 members" in refusal(SITE + GAS + groups)


def test_too_many_horizons_are_refused():
    assert "horizons: has more than 8" in refusal(f"{SITE}horizons = {['soon'] * 9}\n{GAS}")


@pytest.mark.parametrize(
    ("table", "words"),
    [("id,kind" + ",x" * 16_383, "line 1: has more than 16,384"), ("title\n" * 200 + "id,kind", "first 200")],
    ids=["columns", "titles"],
)
def test_the_search_for_headings_is_bounded(tmp_path, table, words):
    (tmp_path / "table.csv").write_text(table)
    assert words in refusal(WITH_TABLE, tmp_path)


def test_a_workbook_is_refused_by_its_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr("rules.tables.WORKBOOK", limits.WORKBOOK._replace(most=1))
    with zipfile.ZipFile(tmp_path / "table.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2**21))
    assert "more than 1 MB when it is unpacked" in refusal(WITH_TABLE.replace("csv", "xlsx"), tmp_path)
