"""The `blindeq` command, one file per subcommand; private to the package."""
