"""Small-array routines that numpy and scipy offer only behind more overhead than the work itself takes."""
