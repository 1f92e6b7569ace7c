"""Synthetic networks with random latencies, clock errors and outages: are the events found, or is the miss told?"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from tests.service.live.uneven import UnevenNetwork, draw_telemetry


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 140), metavar=("FIRST", "STOP"))
    parser.add_argument("--stations", type=int, default=5)
    options, totals = parser.parse_args(), Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        network = UnevenNetwork(Path(folder), options.stations)
        for seed in range(*options.seeds):
            telemetry = draw_telemetry(seed, options.stations)
            counts, alerts = network.run(Path(folder, f"{seed}.db"), telemetry)
            wrong = len(network.unexplained(telemetry, counts, alerts))
            totals.update(quakes=len(counts), found=counts.count(1), unexplained=wrong)
            totals.update(runs=1, runs_with_a_critical_alert=any(alert.severity == "critical" for alert in alerts))
            print(seed, counts, sorted({alert.kind for alert in alerts}), telemetry if wrong else "", flush=True)
    print(dict(totals))
    return int(totals["unexplained"] > 0)


if __name__ == "__main__":
    sys.exit(main())
