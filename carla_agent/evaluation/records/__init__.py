"""What a run leaves behind, in memory and in its folder."""
