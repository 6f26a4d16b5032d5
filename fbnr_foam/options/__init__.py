"""What the user asked for, on the command line, in fbnrDict or in Python."""
