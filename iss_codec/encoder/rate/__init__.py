"""Rate control: steps that meet a budget or a target over the whole song."""
