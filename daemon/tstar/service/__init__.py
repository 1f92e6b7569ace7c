"""The wiring of the science packages to sockets, files, the database and the clock."""
