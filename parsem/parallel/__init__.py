"""Exchange between ranks, collective errors and collective files."""
