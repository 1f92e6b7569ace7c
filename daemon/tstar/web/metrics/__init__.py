"""Prometheus metrics. Labels are stations, servers and fixed words, so their number is bounded."""
