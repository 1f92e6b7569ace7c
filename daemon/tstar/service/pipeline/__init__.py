"""What every mode shares: the stages that read the buffers, their tasks, and the one writer of results."""
