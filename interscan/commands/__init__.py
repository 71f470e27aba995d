"""Each command from start to finish, shared by the command line and the Python functions."""
