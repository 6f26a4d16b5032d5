"""What has been written into a case, and whether it is current."""
