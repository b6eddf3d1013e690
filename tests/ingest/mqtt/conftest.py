import pytest

from monitor.ingest.mqtt.link import Link
from tests.ingest.mqtt.clients import settings_for
from tests.servers import Embedded, Mosquitto


@pytest.fixture(params=[Mosquitto, Embedded])
def broker(request, tmp_path):
    with request.param(tmp_path) as server:
        yield server


@pytest.fixture
def link_to():
    """Makes links, and closes them after the test."""
    links = []

    def make(broker, filters=("mine/#",), *, persistent=True, url=None, mark_topic=None, **keys):
        settings = settings_for(broker, **keys)
        url = url or broker.url
        links.append(Link(settings, url, "monitor", filters, persistent=persistent, mark_topic=mark_topic))
        return links[-1]

    yield make
    for link in links:
        link.close()
