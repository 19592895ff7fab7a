"""The presets that ship with streamsep, one TOML file each."""
