"""The stages that commands are made of, from opening the data to the tables and groups that are tested."""
