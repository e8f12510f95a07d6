"""A module for each command. What is slow to import waits until its command runs."""
