"""Delivery of notices to the receivers, and the watch on the health of the daemon."""
