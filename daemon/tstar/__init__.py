"""Earthquake spectra and site attenuation for volcano observatories."""

__version__ = "0.2.0"
