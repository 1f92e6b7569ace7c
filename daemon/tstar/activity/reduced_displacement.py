"""Reduced displacement: the size of a volcanic signal, with the distance taken out."""

_CM2_PER_M2 = 1e4


def reduced_displacement_cm2(rms_displacement_m: float, distance_km: float) -> float:
    """The rms ground displacement times the distance from the source (Aki and Koyanagi 1981).

    This is the form for body waves. It corrects for neither absorption nor the site, so two stations may differ
    several times over. A sine's rms is its peak-to-peak amplitude over twice the root of two.
    """
    return rms_displacement_m * 1000 * distance_km * _CM2_PER_M2
