"""FIX logs: text to messages, messages to events, and a day of events to the three tables."""
