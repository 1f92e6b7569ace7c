"""Work on stored results: calibration, measuring again, scaling laws, scenarios and ruptures."""
