"""Small tools that know nothing of rain: the clock, files, and the wording of messages."""
