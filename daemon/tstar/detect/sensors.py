"""Which of a station's sensors it detects with."""

from collections.abc import Iterable

from tstar.records.channels import Sensor

MIN_SAMPLE_RATE_HZ = 19.0  # admits 20 Hz, the lowest usual rate that holds the trigger's lowest band


def detection_sensors(sensors: Iterable[Sensor]) -> list[Sensor]:
    """The best sensor of each station: a seismometer before an accelerometer, then more components, then the rate."""
    best: dict[str, Sensor] = {}
    for sensor in sorted(sensors, key=_merit, reverse=True):
        if sensor.channels[0].sample_rate_hz >= MIN_SAMPLE_RATE_HZ:
            best.setdefault(sensor.station_id, sensor)
    return sorted(best.values(), key=lambda sensor: sensor.id)


def _merit(sensor: Sensor) -> tuple[bool, int, float, str]:
    channel = sensor.channels[0]
    is_accelerometer = channel.response is not None and channel.response.motion == "acceleration"
    return not is_accelerometer, len(sensor.channels), channel.sample_rate_hz, sensor.id
