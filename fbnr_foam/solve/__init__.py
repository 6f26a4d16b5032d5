"""Arrays in, results out, for one field at one time. Nothing here touches a file."""
