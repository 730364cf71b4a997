"""Working with cuts: reading, mixing down, parting channels, sampling and finding the speech."""
