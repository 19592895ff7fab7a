"""The running pipeline: threads, mixer, alarms. Nothing here is public API."""
