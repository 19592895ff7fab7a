"""Files, devices and brokers, as sources and sinks. Nothing here is public API."""
