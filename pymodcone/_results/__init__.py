"""What a result is: its labels, files and tables."""
