"""What the user names, and the bytes behind it."""
