"""Running a campaign of searches, in this process or on workers."""
