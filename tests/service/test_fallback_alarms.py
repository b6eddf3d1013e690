"""What the engine still has to tell, once the store works again."""

import pytest

from monitor.engine.results import AlarmEvent, AlarmEvents, AlarmKind
from monitor.service.fallback_alarms import FallbackAlarms
from tests.sites import at, sensor, site_of


def fault(time, value):
    return AlarmEvents.from_tuples([(0, at(time), AlarmKind.FAULT, AlarmEvent.RAISED, value)])


@pytest.mark.parametrize(("missed", "raised"), [(0.2, []), (5.0, [5.0, 0.1])])
def test_a_missed_fault_is_told_only_if_it_is_at_another_limit(missed, raised):
    alarms = FallbackAlarms(site_of(sensor("air", risk=None, fault=["< 0.25", "> 4"])))
    alarms.note(fault("08:05", 0.1))
    assert not len(alarms.not_repeated(fault("08:01", missed), at("08:10")))

    untold = alarms.take_untold(fault("08:05", 0.1), {("air", "fault"): 0.1}, at("08:10"))
    assert [events.value[0] for events in untold if events.event[0] == AlarmEvent.RAISED] == raised
