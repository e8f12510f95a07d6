"""Batch jobs: the command line, study files and cluster start-up. Private: import `scanner`."""
