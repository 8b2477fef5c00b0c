"""Parameter files, fault schedules and the state file."""
