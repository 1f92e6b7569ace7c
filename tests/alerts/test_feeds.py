from tstar.alerts.faults import fault_changes, standing_faults
from tstar.alerts.feeds import FeedWatch
from tstar.records.status import DaemonStatus, LinkStatus, StationStatus
from tstar.settings.alerts import AlertSettings

START = 1_700_000_000.0
STEP_S = 5
SERVERS = {"near": ("A", "B", "C"), "far": ("D", "E")}
STATIONS = "ABCDE"


class Network:
    """Two servers on a made-up clock. As by default, every station is asked of both."""

    def __init__(self, behind_s=0.0):
        self.now, self.alerts = START, {}
        self.restart(behind_s)

    def restart(self, behind_s):
        self.watch = FeedWatch(AlertSettings(), min_stations=3)
        self.ends = dict.fromkeys(STATIONS, self.now - behind_s)
        self.heard, self.link_heard = set(), {}

    def run(self, duration_s, speed=1.0, **speeds):
        """A station's speed is how fast its data advance; 0 is silence. Returns the news."""
        news = []
        for _ in range(round(duration_s / STEP_S)):
            self.now += STEP_S
            for server, stations in SERVERS.items():
                for station in (each for each in stations if speeds.get(each, speed)):
                    self.ends[station] = min(self.ends[station] + speeds.get(station, speed) * STEP_S, self.now)
                    self.heard.add(station)
                    self.link_heard[server] = self.now
            standing = standing_faults(alert for alert in self.alerts.values() if alert.state == "active")
            found = self.watch.look(self.status(), dict.fromkeys(SERVERS, STATIONS), standing, self.now)
            for change in fault_changes(standing, found, self.now):
                self.alerts[change.alert.key] = change.alert
                news.append(f"{change.action} {change.alert.key.rpartition('/')[0]}")
        return news

    def status(self):
        quiet = {server: self.now - time for server, time in self.link_heard.items()}
        links = tuple(LinkStatus(server, True, 4, 0, {}, 0, quiet.get(server), None) for server in SERVERS)
        stations = tuple(StationStatus(s, self.ends[s] if s in self.heard else None, {}) for s in STATIONS)
        return DaemonStatus(self.now, 0, max((self.ends[s] for s in self.heard), default=None), links, stations, 0, 0)


def live_network():
    network = Network()
    assert network.run(900) == []
    return network


def test_a_silent_station_is_told_once_and_cleared():
    network = live_network()
    assert network.run(290, A=0) == []
    assert network.run(7200, A=0) == ["raised station_silent/A"]
    assert network.run(3600, A=5) == ["cleared station_silent/A"]


def test_losing_the_power_to_detect_is_one_critical_alert():
    network = live_network()
    network.run(400, A=0)
    network.run(400, A=0, B=0, D=0)
    (critical,) = (alert for alert in network.alerts.values() if alert.severity == "critical")
    assert "2 of the 3 stations needed are in use; silent: A, B, D" in critical.summary
    network.restart(600)
    assert network.run(3600, speed=5, A=0, B=0, D=0) == []
    assert "cleared network_blind/all" in network.run(600, speed=1000, A=0, B=0)


def test_stations_that_come_and_go_are_blindness_too():
    network = live_network()
    news = [each for _ in range(9) for each in network.run(60, speed=1000) + network.run(240, A=0.01, B=0.01, D=0.01)]
    assert news == ["raised network_blind/all"]


def test_a_dead_link_is_one_alert_and_hides_no_other_station():
    network = live_network()
    assert network.run(3600, D=0, E=0) == ["raised link_down/far"]
    assert network.run(600, A=0, D=0, E=0) == ["raised station_silent/A", "raised network_blind/all"]
    assert network.run(3600, A=0, D=10, E=10) == ["cleared link_down/far", "cleared network_blind/all"]


def test_a_station_that_does_not_return_with_its_link_is_told():
    network = live_network()
    assert network.run(3600, speed=0) == ["raised link_down/near", "raised link_down/far"]
    assert network.run(200, speed=10, E=0) == ["cleared link_down/near", "cleared link_down/far"]
    assert network.run(3600, speed=10, E=0) == ["raised station_silent/E"]


def test_a_server_that_is_down_from_the_start():
    assert Network().run(3600, D=0, E=0) == ["raised link_down/far"]


def test_stations_never_heard_share_one_alert():
    network = Network()
    assert network.run(3600, A=0, B=0, D=0) == ["raised station_silent/all", "raised network_blind/all"]
    network.restart(600)
    assert network.run(3600, speed=5, A=0, B=0, D=0) == []
    network.restart(0)
    assert network.run(3600, A=0, B=0, E=0) == ["updated station_silent/all"]
    assert network.run(60, speed=1000) == ["cleared station_silent/all"]
    assert network.run(200) == ["cleared network_blind/all"]


def test_old_data_and_catching_up_raise_nothing():
    assert Network(behind_s=1e8).run(7200) == []
    assert Network(behind_s=1e8).run(7200, speed=40) == []
    assert Network(behind_s=86400).run(7200, speed=20) == []


def test_what_a_restart_reads_again_neither_clears_nor_repeats():
    network = live_network()
    assert network.run(400, A=0) + network.run(500, A=0, D=0, E=0) == [
        "raised station_silent/A",
        "raised link_down/far",
        "raised network_blind/all",
    ]
    network.restart(1200)
    assert network.run(10, speed=20) + network.run(3600, speed=20, A=0, D=0, E=0) == []


def test_a_lagging_station_outlasts_a_restart():
    network = live_network()
    assert network.run(3600, B=0.5) == ["raised station_lagging/B"]
    network.restart(600)
    assert network.run(3600, speed=3, B=0.5) == []
    assert network.run(3600, B=3) == ["cleared station_lagging/B"]


def test_falling_behind_the_clock_is_one_alert():
    network = live_network()
    assert network.run(3600, speed=0.5) == ["raised network_lagging/all"]
    assert network.run(3600, speed=3) == ["cleared network_lagging/all"]
