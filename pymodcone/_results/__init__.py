"""Checked settings in, labelled data out."""
