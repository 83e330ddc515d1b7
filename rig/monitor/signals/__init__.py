"""What every analysis needs of a trace: its sound readings, its noise, its onset and its ringing."""
