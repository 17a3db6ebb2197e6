"""All that the guarantee rests on beside the sets: the rules, the stop, and the gate."""
