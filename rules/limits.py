"""How large a site may be. Each limit is checked before the work whose cost it bounds."""

from typing import NamedTuple

from rules.errors import InputError


class Limit(NamedTuple):
    most: int
    what: str
    cure: str

    def check(self, count: int) -> None:
        if count > self.most:
            raise InputError(f"has more than {self.most:,} {self.what}, which is the limit. {self.cure}")


_SPLIT = "Split the site, and run a monitor for each part."

SENSORS = Limit(100_000, "sensors", _SPLIT)
CONDITIONS = Limit(64, "conditions in risk and fault together", "Remove those that others imply.")
GROUPS = Limit(100_000, "groups", _SPLIT)
MEMBERS = Limit(1_000_000, "members in all its groups", "Put shared members in a group, and list that group.")
GATEWAYS = Limit(100_000, "gateways", _SPLIT)
WINDOWS = Limit(100_000, "periods of maintenance", "Remove those that are over.")
CHANNELS = Limit(1_000, "channels", "Send to a mailing list or a group chat.")
BRANCHES = Limit(100_000, "branches", "Join airways that lie in series into one branch.")
COMPONENTS = Limit(100_000, "components", "Split the table among several groups.")
HORIZONS = Limit(8, "durations", "Keep those that you act on.")
WORKBOOK = Limit(100, "MB when it is unpacked", "Save the sheet as CSV.")
COLUMNS = Limit(16_384, "columns", "Give each entry a row of its own.")
