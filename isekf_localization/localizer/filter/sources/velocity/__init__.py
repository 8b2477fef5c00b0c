"""The Doppler velocity of a GNSS receiver."""
