"""`replay` and `measure`: an archive is cut into units of work for any number of workers, with one writer."""
