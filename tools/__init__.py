"""Development tooling. None of it is installed with the package."""
