"""What every layer needs: option checks, seeds, threads, memory limits, progress, executors."""
