"""What every package needs: compiling, threads, array types, errors and atomic files."""
