"""Runs under PyOcto's own Python: associates the picks on standard input, and prints its CPU time and origin times."""

import json
import sys
import time

import pandas as pd
import pyocto

if __name__ == "__main__":
    given = json.load(sys.stdin)
    stations, picks = pd.DataFrame(given["stations"]), pd.DataFrame(given["picks"])
    model = pyocto.VelocityModel0D(given["vp_km_s"], given["vs_km_s"], tolerance=given["tolerance_s"])
    limits = {f"{axis}lim": (stations[axis].min() - 10, stations[axis].max() + 10) for axis in "xy"}
    associator = pyocto.OctoAssociator(
        **limits, zlim=(0, 30), velocity_model=model, time_before=45, n_threads=1, **given["options"]
    )
    started_s = time.process_time()
    events, _ = associator.associate(picks, stations)
    found = events[["time", "x", "y"]].to_numpy().tolist() if len(events) else []
    print(json.dumps({"cpu_s": time.process_time() - started_s, "events": found}))
