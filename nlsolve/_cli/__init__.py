"""The command line: running notebooks through papermill, and the report."""
