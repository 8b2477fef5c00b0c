"""The `isekf` command: one module per subcommand, each with `configure` and `run`."""
