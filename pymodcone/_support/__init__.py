"""What every stage uses: checks of input, errors, reports, paths and subprocesses."""
