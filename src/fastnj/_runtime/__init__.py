"""What every layer needs: options, errors, threads, memory, progress, output and the record."""
