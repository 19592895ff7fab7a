"""The streamsep window. Nothing here is public API."""
