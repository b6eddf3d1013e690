"""All that can happen in the world. Each seed takes only some of the troubles, so that rare pairs meet often.

An event is a generator. It yields the seconds that pass before its next part, and it ends by putting right
what it broke.
"""

from monitor.status.monitor_api import UnavailableError
from rules.errors import InputError
from rules.times import DAY, HOUR, MINUTE, SECOND
from tests.simulation.mine import AIR
from tests.sites import sensor as sensor_table


def hazard(world):
    """One hazard, which may turn into another before it ends."""
    dice = world.dice
    sensor = _pick_sensor(world)
    if sensor.episode:
        return
    for each in dice.sample(sensor.hazards, dice.randint(1, min(2, len(sensor.hazards)))):
        world.tell(f"{sensor.id}: {each.name} begins")
        sensor.enter(each)
        yield dice.choice([1, 4, 14, 14, 22])
    world.tell(f"{sensor.id}: the hazard ends")
    sensor.enter(None)


def fan_stops_the_air(world):
    """The air may stay still for long after the fan has started again."""
    fan = world.mine.fan
    if any(sensor.episode for sensor in (fan, *world.mine.airflows)):
        return
    world.tell("the fan stops")
    fan.enter(fan.hazards[0])
    yield world.dice.choice([0, 2, 8])
    airflows = [sensor for sensor in world.mine.airflows if not sensor.episode]
    world.tell("the air stops")
    for sensor in airflows:
        sensor.enter(AIR[0])
    yield world.dice.choice([5, 15])
    world.tell("the fan starts")
    fan.enter(None)
    yield world.dice.choice([1, 1, 25])
    world.tell("the air moves")
    for sensor in airflows:
        sensor.enter(None)


def gateway_loses_its_link(world):
    sensor = _pick_sensor(world)
    world.tell(f"{sensor.id}: its gateway buffers (live first: {sensor.sends_live_first})")
    sensor.is_cut_off = True
    yield world.dice.choice([3, 12, 25])
    world.tell(f"{sensor.id}: its gateway is back")
    sensor.is_cut_off = False


def gateway_resends(world):
    sensor = _pick_sensor(world)
    if (
        sensor.clock
        and world.broker.is_up
        and not sensor.is_cut_off
        and sensor.clock not in world.stuck_clocks
    ):
        count = world.dice.choice([1, 3, 40])
        world.tell(f"{sensor.id}: its gateway sends its last {count} readings again")
        sensor.resend(world, count)
    yield 0


def gateway_clock_goes_wrong(world):
    dice = world.dice
    sensor = _pick_sensor(world)
    if not sensor.clock or sensor.backfill:
        return
    error = dice.choice([-HOUR, -HOUR, -30 * SECOND, MINUTE, 365 * DAY, 0])
    pace = dice.choice([1, 1, 0, 0.01] if error else [0, 0.01])
    world.tell(f"{sensor.id}: its clock is off by {error // SECOND} s, and runs at a pace of {pace}")
    sensor.clock.set(world.now, error, pace)
    if not pace:
        world.stuck_clocks.append(sensor.clock)
    yield dice.choice([8, 25, 30])
    world.tell(f"{sensor.id}: its clock is set right")
    sensor.clock.set(world.now, 0)


def broker_restarts(world):
    broker = world.broker
    if not broker.is_up:
        return
    how = world.dice.choice(["saved", "crashed", "forgotten"])
    broker.save()
    yield world.dice.choice([0, 6])
    world.tell(f"the broker stops, and its data is {how}")
    broker.stop(how)
    yield world.dice.choice([1, 6, 15])
    world.tell("the broker is back")
    broker.is_up = True
    for sensor in world.mine.sensors if how == "crashed" else ():
        sensor.due = 0  # nothing else could tell of a change that only the broker knew of


def network_fails(world):
    world.network = world.dice.choice(["down", "silent"])
    world.tell(f"the monitor's network is {world.network}")
    yield world.dice.choice([2, 8, 25])
    world.tell("the monitor's network is up")
    world.network = "up"


def another_client_takes_the_session(world):
    if world.host.is_running and world.network == "up" and world.host.loop.intake.link.connected:
        link = world.host.loop.intake.link
        world.host.is_paused = True
        world.tell("another client takes the session")
        yield 2
        if world.broker.links.get(world.site.client_id()) is link:
            link.lose_session_to_another_client()
        world.host.is_paused = False


def receiver_fails(world):
    name = world.dice.choice(sorted(world.host.receivers))
    receiver = world.host.receivers[name]
    receiver.mood = world.dice.choice(["fails", "hangs"])
    world.tell(f"the receiver {name} {receiver.mood}")
    yield world.dice.choice([3, 20])
    world.tell(f"the receiver {name} works")
    receiver.mood = "up"


def monitor_restarts(world):
    if not world.host.is_running or world.host.is_doomed:
        return
    how = world.dice.choice(["stopped", "killed", "killed before it acknowledges"])
    if how == "killed before it acknowledges":
        world.host.is_doomed = True
        yield 2
    world.stop_monitor(how)
    yield world.dice.choice([0, 3, 15, 30])
    world.start_monitor()


def monitor_is_paused(world):
    if world.host.is_running:
        world.tell("the monitor is paused")
        world.host.is_paused = True
        seconds = world.dice.choice([2, 8, 30])
        yield seconds
        if seconds == 30:  # past its keep-alive
            world.broker.hang_up(world.site.client_id())
        world.tell("the monitor goes on")
        world.host.is_paused = False


def disk_fills(world):
    host = world.host
    if host.is_running:
        world.tell("the disk is full")
        host.fill_disk(True)
        yield world.dice.choice([1, 8, 30])
        if host.is_disk_full:
            world.tell("the disk has room")
            host.fill_disk(False)


def backup_is_restored(world):
    host = world.host
    world.tell("a backup is taken")
    host.back_up()
    yield world.dice.choice([3, 8, 15])
    if host.is_running and not host.is_doomed:
        world.stop_monitor("killed")
        world.tell("the backup is restored")
        host.restore()
        world.checks.forgive_what_was_forgotten()
        world.start_monitor()


def site_file_changes(world):
    dice = world.dice
    mine = world.mine
    if not world.host.is_running or world.host.loop.health_checker.store_problem:
        return
    if world.host.loop.durable.fallback_engine or world.host.is_disk_full:
        return
    sensor = _pick_sensor(world)
    change = dice.choice(["order", "stale_after", "limit", "limit", "id", "new sensor"])
    if change == "order":
        world.is_order_reversed ^= True
    elif change == "stale_after" and sensor.period:
        sensor.keys["stale_after"] = f"{dice.randint(20, 30)}s"
    elif change == "limit":
        next(each for each in mine.sensors if each.name == "The co head").keys["fault"] = (
            f">= {dice.randint(8, 12)} for 6s"
        )
    elif change == "id":
        sensor.id += "x"
        world.checks.allow_another_alarm(sensor)
    elif change == "new sensor":
        world.more_tables.append(sensor_table(f"spare{len(world.more_tables)}", stale_after="1h"))
    world.tell(f"the site file is read again, with a change of {change} ({sensor.id})")
    world.site = world.read_site()
    world.host.loop.adopt(world.site)
    yield 0


def site_file_is_refused(world):
    if world.host.is_running:
        world.tell("a site file with a mistake is refused")
        try:
            world.host.loop.adopt(world.read_site(sensor_table("broken", value_path="data[0")))
        except (InputError, UnavailableError):
            yield 0
        else:
            raise AssertionError("a site file with a mistake was taken")


def host_clock_steps(world):
    world.host.clock_error = world.dice.choice([HOUR, HOUR, -HOUR, -20 * SECOND])
    world.tell(f"the monitor's clock is off by {world.host.clock_error // SECOND} s")
    yield world.dice.choice([10, 25])
    world.tell("the monitor's clock is set right")
    world.host.clock_error = 0


def operator_answers(world):
    incident = world.host.is_running and world.operators.look()
    if incident:
        yield world.dice.choice([0, 0, 3, 10])
        if world.dice.random() < 0.7:
            world.operators.acknowledge(incident)
        else:
            world.operators.shelve(incident, world.dice.choice([10, 30]) * SECOND)


def operator_takes_out(world):
    world.operators.take_out(_pick_sensor(world), world.dice.choice([5, 20]) * SECOND)
    yield 0


def _pick_sensor(world):
    """Half of all that happens to a sensor happens to one, so that its troubles and its hazards meet."""
    return world.dice.choice([world.unlucky, world.dice.choice(world.mine.sensors[:5])])


EVERYDAY = [hazard, hazard, hazard, fan_stops_the_air, operator_answers, operator_answers]
TROUBLES = [
    gateway_loses_its_link,
    gateway_resends,
    gateway_clock_goes_wrong,
    broker_restarts,
    network_fails,
    another_client_takes_the_session,
    receiver_fails,
    monitor_restarts,
    monitor_is_paused,
    disk_fills,
    backup_is_restored,
    site_file_changes,
    site_file_is_refused,
    host_clock_steps,
    operator_takes_out,
]
