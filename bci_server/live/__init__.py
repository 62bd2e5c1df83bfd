"""What runs an engine in time: stations, their workers, the fan-out, the alarm log, the ward."""
