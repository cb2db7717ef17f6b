"""From side information and a mixture to stems."""
