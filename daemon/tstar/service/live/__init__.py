"""The daemon: SeedLink links, the feed of the pipeline, late data, the task queue, the schedule, start and stop."""
