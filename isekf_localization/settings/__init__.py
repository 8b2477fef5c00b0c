"""How the nodes are configured: parameter files, fault schedules and the state file."""
