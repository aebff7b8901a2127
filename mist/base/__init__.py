"""What every other folder needs: errors, messages, safe text, the cache folder and parallel work."""
