"""The page in Chromium, in states that are set up directly."""

import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlencode

from playwright.sync_api import expect

from monitor.alarms.records import OWN_ALARMS
from monitor.status.health import Health, Problem
from monitor.status.monitor_api import UnavailableError
from rules.times import HOUR
from simulators.mine.mine import Mine
from tests.sites import at, door, group, sensor, site_of, table
from tests.web.monitor_api import MonitorApi, serving
from tests.web.screen import PHONE

SCRIPT = "<script>alert(1)</script>"
IMAGE = "\"><img src=x onerror='alert(1)'>&id=#"
SHAFT = "副立井"
NAMING = [
    ("asset", "id"),
    ("journal", "id"),
    ("assets", "search"),
    ("plan", "lose"),
]  # views that repeat an argument


def test_names_show_as_text_in_every_view(screen):
    site = site_of(
        sensor(SCRIPT, topic="a", kind="airflow", action=IMAGE, unit="<i>"),
        sensor(IMAGE, topic="b"),
        sensor("x" * 200),
        group(SHAFT, SCRIPT, IMAGE),
        table("[[branch]]", {"id": "<b>", "from": SHAFT, "to": IMAGE, "sensor": SCRIPT}),
        name="<u>" + SHAFT,
    )
    rows = [(SCRIPT, "08:00", 3), (IMAGE, "08:00", 0), ("x" * 200, "08:00", 3), (IMAGE, "08:01", 0)]
    with serving(MonitorApi(site, *rows)) as url:
        screen.page.set_viewport_size(PHONE)
        page = screen.open(url)
        expect(page.locator("#site")).to_have_text("<u>" + SHAFT)
        page.locator(".ranked").get_by_role("link", name=IMAGE).click()
        expect(page.locator(".subject h2")).to_have_text(IMAGE)
        views = ["overview", "alarms", "assets", "plan", "trends", f"asset?{urlencode({'id': SHAFT})}"]
        for view in [*views, *(f"{name}?{urlencode({key: SCRIPT})}" for name, key in NAMING)]:
            screen.go(view)
            expect(page.locator("main")).to_contain_text(SCRIPT)
            assert page.locator("body :is(script, b, i, u), main img").count() == 0
            assert not screen.scrolls_sideways(), view


def test_each_of_the_monitors_own_alarms_has_a_row_and_can_be_acknowledged(screen):
    monitor_api = MonitorApi()
    monitor_api.own_health = Health(blind=True, problems=(Problem("store", "The disk is full.", True),))
    for kind in OWN_ALARMS:
        monitor_api.alarm_list.own(kind, f"The cause of {kind}.", at("08:00"))
    with serving(monitor_api) as url:
        screen.page.emulate_media(color_scheme="dark")
        screen.open(url)
        expect(screen.headline).to_have_text("The monitor is blind")
        assert screen.serious_findings() == []
        for kind, words in OWN_ALARMS.items():
            expect(screen.incident(words)).to_contain_text(f"The cause of {kind}.")
            with screen.page.expect_response("**/actions"):
                screen.incident(words).get_by_role("button", name="Acknowledge").click()
    assert {action.incident for action in monitor_api.actions} == {
        alarm.incident for alarm in monitor_api.alarm_list.alarms() if alarm.kind in OWN_ALARMS
    }


def test_monitor_that_hangs_is_shown_as_lost_and_sounds(screen):
    monitor_api = MonitorApi(site_of(sensor()), ("gas", "08:00", 0), ("gas", "08:01", 0))
    freed = threading.Event()
    is_stuck = threading.Event()
    with serving(monitor_api) as url:
        screen.page.clock.install()
        page = screen.open(url)
        expect(screen.headline).to_have_text("All normal")
        status = monitor_api.status
        monitor_api.status = lambda: is_stuck.set() or (freed.wait() and status())
        try:
            monitor_api.feed(("gas", "08:02", 0))
            assert is_stuck.wait(20)
            page.clock.fast_forward(7_000)
            expect(screen.headline).to_have_text("No contact with the monitor")
            assert page.locator("body .normal").count() == 0
            page.get_by_role("button", name="Test sound").click()
            expect(page.locator("body")).to_have_attribute("data-sound", "lost")
            page.get_by_role("button", name="Silence this screen").click()
            expect(page.locator("body")).to_have_attribute("data-sound", "none")
        finally:
            freed.set()
        expect(screen.headline).to_have_text("All normal")


def test_action_that_fails_is_reported(screen):
    def refuse(action):
        raise UnavailableError("The disk is full.")

    monitor_api = MonitorApi()
    screen.expects_failed_requests = True
    monitor_api.act = refuse
    with serving(monitor_api) as url:
        page = screen.open(url)
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.get_by_role("dialog")).to_contain_text("The disk is full.")


def test_token_is_asked_for_until_it_is_right_and_then_goes_with_actions(screen, monkeypatch):
    monkeypatch.setenv("WEB_TOKEN", "s3cret")
    monitor_api = MonitorApi()
    screen.expects_failed_requests = True
    with serving(monitor_api, token_env="WEB_TOKEN") as url:
        page = screen.open(url)
        for token, question in (("guess", "needs its token"), ("s3cret", "That token is wrong")):
            expect(page.get_by_role("dialog")).to_contain_text(question)
            page.locator("[name=token]").fill(token)
            page.keyboard.press("Enter")
        with page.expect_response("**/actions") as answer:
            page.get_by_role("button", name="Acknowledge").click()
        assert answer.value.ok
        assert page.evaluate("localStorage.length") == 0


def test_another_website_can_neither_act_nor_frame_the_page(browser, tmp_path):
    monitor_api = MonitorApi()
    other = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=other.serve_forever, args=[0.01], daemon=True).start()
    with other, serving(monitor_api) as url, browser.new_page() as page:
        (tmp_path / "index.html").write_text(f'<iframe src="{url}"></iframe>')
        page.goto(f"http://127.0.0.1:{other.server_port}")
        other.shutdown()
        attempts = """async (url) => {
            const body = JSON.stringify({ action: "take_out", asset: "site", duration: "1h" });
            const headers = { "Content-Type": "application/json" };
            for (const mode of ["cors", "no-cors"]) {
                await fetch(`${url}/api/v1/actions`, { method: "POST", mode, headers, body }).catch(() => {});
            }
        }"""
        page.evaluate(attempts, url)
        assert monitor_api.actions == []
        assert page.frames[1].locator("#banner").count() == 0

        page.goto(url)  # the same script does work from the page itself
        page.evaluate(attempts, url)
        assert len(monitor_api.actions) == 1


def test_site_of_5000_sensors_keeps_its_overview_small_and_can_be_searched(screen):
    names = [f"gas-{number:04}" for number in range(5000)]
    zones = [group(f"zone-{number}", *names[number::50]) for number in range(50)]
    rows = [(name, "08:00", 3 if name.endswith("49") else 0) for name in names]
    with serving(MonitorApi(site_of(*map(sensor, names), *zones), *rows, (names[0], "08:01", 0))) as url:
        page = screen.open(url)
        expect(screen.headline).to_have_text(re.compile(r"gas-\d\d49: 3, over the limit of 2"))
        expect(page.locator(".gas li")).to_have_count(46)  # four more have cards
        expect(page.locator(".zone.fault strong")).to_have_text("zone-49")
        assert page.locator("main *").count() < 900
        page.get_by_role("link", name="Assets").click()
        page.get_by_label("Search assets").fill("GAS-49")
        expect(page.locator(".pager")).to_contain_text("1 to 25 of 100")
        expect(page.locator("tbody tr").first).to_contain_text("gas-4949")
        assert screen.serious_findings() == []
        page.get_by_role("link", name="Next").click()
        expect(page.locator(".pager")).to_contain_text("26 to 50 of 100")
        page.get_by_role("link", name="Plan").click()
        page.get_by_label("Find a sensor").fill("gas-2500")
        page.locator(".extras").get_by_role("link", name="gas-2500").click()
        expect(page.get_by_role("link", name="gas-2500: 0, Normal")).to_be_visible()


# Notes each sound that the page starts or stops, and whether it repeats aloud.
LISTENER = """
window.playing = new Map();
const { start, stop } = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function () {
    const isLoud = this.buffer.getChannelData(0).some((sample) => sample > 0.1);
    playing.set(this, this.loop && this.context.state === "running" && isLoud);
    start.call(this);
};
AudioBufferSourceNode.prototype.stop = function () { playing.delete(this); stop.call(this); };
"""


def test_the_acknowledge_button_sends_the_revision_that_is_shown(screen):
    monitor_api = MonitorApi(site_of(sensor()), ("gas", "08:00", 3))
    actions = []
    monitor_api.act = actions.append
    with serving(monitor_api) as url:
        page = screen.open(url)
        with page.expect_response("**/api/v1/actions"):
            screen.incident("gas").get_by_role("button", name="Acknowledge").click()
    assert [action.revision for action in actions] == [monitor_api.alarm_list.incidents()[0].revision]


def test_page_says_that_sound_is_blocked_and_then_sounds_until_each_alarm_is_acknowledged(screen):
    def sounds_that_repeat():
        return page.evaluate("[...playing.values()].filter(Boolean).length")

    site = site_of(sensor(), door(fault="== 1", priority="low"))
    monitor_api = MonitorApi(site, ("gas", "08:00", 3), ("door", "08:00", 0))
    monitor_api.act = lambda action: monitor_api.alarm_list.acknowledge_incident(
        action.incident, 0, "", "", action.revision
    )
    with serving(monitor_api) as url:
        screen.page.add_init_script(LISTENER)
        page = screen.open(url)
        expect(page.locator("#notices")).to_contain_text("The browser has blocked sound")
        assert sounds_that_repeat() == 0
        assert screen.serious_findings() == []

        page.get_by_role("button", name="Turn sound on").click()
        expect(page.locator("body")).to_have_attribute("data-sound", "critical")
        expect(page.locator(".notice.sound")).to_have_count(0)
        assert sounds_that_repeat() == 1

        monitor_api.feed(("door", "08:00:10", 1))
        screen.incident("gas").get_by_role("button", name="Acknowledge").click()
        expect(page.locator("body")).to_have_attribute("data-sound", "low")
        assert sounds_that_repeat() == 1
        screen.incident("door").get_by_role("button", name="Acknowledge").click()
        expect(page.locator("body")).to_have_attribute("data-sound", "none")
        assert sounds_that_repeat() == 0


def test_alarm_is_pushed_to_the_page_with_no_request(screen):
    monitor_api = MonitorApi(site_of(sensor()), ("gas", "08:00", 0))
    with serving(monitor_api) as url:
        page = screen.page
        screen.expects_failed_requests = True
        page.route("**/page/overview", lambda route: route.abort())
        screen.open(url)
        expect(screen.headline).to_have_text("All normal")
        monitor_api.feed(("gas", "08:00:01", 3))
        expect(screen.headline).to_have_text("gas: 3, over the limit of 2")


def test_page_asks_for_itself_where_no_socket_gets_through(screen):
    monitor_api = MonitorApi(site_of(sensor()), ("gas", "08:00", 0))
    with serving(monitor_api) as url:
        screen.page.route_web_socket("**/page/stream", lambda socket: None)  # it opens, and stays silent
        screen.open(url)
        expect(screen.headline).to_have_text("All normal")
        monitor_api.feed(("gas", "08:00:01", 3))
        expect(screen.headline).to_have_text("gas: 3, over the limit of 2")


def test_fan_stop_in_a_mine_of_301_sensors_shows_cause_gas_and_action_on_the_first_screen(screen):
    mine = Mine(0, at("08:00"), districts=32, pace=0)
    mine.begin("standby-failure", duration=HOUR)
    monitor_api = MonitorApi(mine.site)
    monitor_api.take(monitor_api.engine.feed(mine.until(at("08:09"))))
    monitor_api.own_health = Health(problems=(Problem("notify", "The e-mail channel has failed."),))
    gas_alarms = {
        alarm.asset for alarm in monitor_api.alarm_list.alarms() if alarm.is_gas and alarm.is_active
    }
    with serving(monitor_api) as url:
        page = screen.open(url)
        fans = page.locator("li.incident").nth(0)
        methane = page.locator("li.incident").nth(1)
        expect(page.locator("li.incident")).to_have_count(2)
        expect(screen.headline).to_contain_text("Main fans")
        expect(page.locator(".gas-line")).to_contain_text("methane")
        expect(fans.locator(".todo")).to_contain_text("Start the standby fan")
        expect(methane).to_contain_text("Cause: Main fans")
        expect(methane.locator(".gas li")).to_have_count(len(gas_alarms) - 1)
        expect(page.locator(".air")).to_contain_text("Ventilation is down")
        expect(page.locator(".present")).not_to_contain_text("%")
        expect(page.locator("#notices")).to_contain_text("The e-mail channel has failed.")
        assert screen.is_on_first_screen(methane.locator(".todo"))
        assert screen.serious_findings() == []

        page.set_viewport_size(PHONE)
        assert screen.is_on_first_screen(fans.locator(".todo"))
        assert not screen.scrolls_sideways()

        page.locator("#tabs").get_by_role("link", name="Alarms").click()
        page.get_by_label("Search alarms").fill("west3 air")
        page.get_by_label("Alarm type").select_option("Fault")
        expect(page.locator("li.alarm h3")).to_have_count(2)
        expect(page.locator("li.alarm h3").first).to_contain_text("West3")
        assert not screen.scrolls_sideways()
