"""Channels at 100 Hz that one core can follow from a socket, against the plain ObsPy way and decoding alone.

The server runs in another process, so that only the receiving side's CPU time counts.
"""

import argparse
import math
import time
from collections import defaultdict
from contextlib import closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from _networks import START, playback, wide_context, wide_noise
from obspy import UTCDateTime
from obspy.clients.seedlink.slclient import SLClient
from obspy.clients.seedlink.slpacket import SLPacket
from obspy.realtime import RtTrace
from obspy.signal.filter import bandpass
from obspy.signal.trigger import recursive_sta_lta

from tstar.detect.detector import TRIGGER_STEP_S
from tstar.detect.trigger import NetworkTrigger
from tstar.ingest.buffers import WaveformBuffers
from tstar.ingest.miniseed import decode_record
from tstar.records.waveforms import Window
from tstar.service.live.feed import LiveFeed
from tstar.service.live.links import Links
from tstar.service.live.task_queue import TaskQueue
from tstar.service.pipeline.writer import Writer
from tstar.simulate.playback.packing import pack_segment
from tstar.store.database import Database

MARGIN_S = 10


def server(stations, duration_s):
    return playback(partial(wide_noise, stations, duration_s), speed=0)


def obspy_way(stations, duration_s, folder):
    """Its client, an RtTrace for each channel, and band-pass and STA/LTA over the last 15 s at each record."""
    traces, channel_seconds = defaultdict(partial(RtTrace, max_length=15)), 0.0

    def handle(count, packet):
        nonlocal channel_seconds
        if packet in (None, SLPacket.SLNOPACKET, SLPacket.SLERROR):
            return False
        trace = packet.get_trace()
        held = traces[trace.id]
        held.append(trace)
        recursive_sta_lta(bandpass(held.data, 2, 20, 100), 50, 500)
        channel_seconds += len(trace) / 100
        return trace.stats.endtime.timestamp > START + duration_s - MARGIN_S

    with server(stations, duration_s) as address:
        client = SLClient(timeout=600)
        client.slconn.set_sl_address(address)
        client.multiselect = ",".join(f"XX_W{number}:HH?" for number in range(stations))
        client.begin_time = UTCDateTime(START).format_seedlink()
        client.initialize()
        started_s = time.process_time()
        client.run(packet_handler=handle)
        return channel_seconds / (time.process_time() - started_s)


def receive(context, duration_s, consume):
    with closing(Links(context.settings, context.inventory, None, {})) as links:
        started_s, channel_seconds, newest_time = time.process_time(), 0.0, -math.inf
        links.start()
        while newest_time < START + duration_s - MARGIN_S:
            if records := links.take():
                newest_time = records[-1].end_time
                channel_seconds += sum(len(record.samples) for record in records) / 100
                consume(records)
        return channel_seconds / (time.process_time() - started_s)


def to_trigger(stations, duration_s, folder):
    with server(stations, duration_s) as address:
        context = wide_context(stations, seedlink=address)
        buffers, done_time = WaveformBuffers(600), START
        trigger = NetworkTrigger(context.inventory.sensors_at(START), context.settings.detection.trigger_ratio, START)

        def consume(records):
            nonlocal done_time
            for record in records:
                buffers.add(record)
            while records[-1].end_time - MARGIN_S > done_time + TRIGGER_STEP_S:
                done_time += TRIGGER_STEP_S
                trigger.advance(buffers, done_time)

        return receive(context, duration_s, consume)


def whole_pipeline(stations, duration_s, folder):
    with server(stations, duration_s) as address, Database.open(folder / "streaming.db", write=True) as db:
        context = wide_context(stations, seedlink=address, database=db.path)
        with TaskQueue(Writer(db)) as recorder, closing(LiveFeed(context, recorder, {})) as feed:

            def consume(records):
                feed.add(records)
                recorder.store_finished()

            return receive(context, duration_s, consume)


def decoding(stations, duration_s, folder):
    segments = [s.cut(Window(START, START + 60)) for s in wide_noise(stations, 60)]
    records = [packed.data for segment in segments for packed in pack_segment(segment)]
    started_s = time.process_time()
    channel_seconds = sum(len(decode_record(record).samples) for record in records) / 100
    return channel_seconds / (time.process_time() - started_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=100)
    parser.add_argument("--seconds", type=int, default=620)
    parser.add_argument("--rounds", type=int, default=5, help="of all four paths; the figures are medians")
    arguments = parser.parse_args()
    with TemporaryDirectory() as name:
        rounds = [
            (
                obspy_way(min(arguments.stations, 20), 240, None),
                to_trigger(*size),
                whole_pipeline(*size),
                decoding(*size),
            )
            for size in ((arguments.stations, arguments.seconds, Path(name, str(n))) for n in range(arguments.rounds))
        ]
    plain, triggering, whole, alone = np.transpose(rounds)
    print(f"ObsPy way: {np.median(plain):,.0f} channels a core; decoding alone: {np.median(alone):,.0f}")
    for label, channels in (("socket to trigger", triggering), ("whole pipeline", whole)):
        low, middle, high = np.percentile(channels / plain, [0, 50, 100])
        against = f"{middle:.1f} times ObsPy ({low:.1f} to {high:.1f}), {np.median(channels / alone):.2f} of decoding"
        print(f"{label}: {np.median(channels):,.0f}, {against}")


if __name__ == "__main__":
    main()
