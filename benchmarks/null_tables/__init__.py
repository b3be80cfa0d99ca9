"""The script that writes the null tables."""
