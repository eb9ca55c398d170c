"""Kafka's wire protocol, as far as the relay needs it to trim the embedded broker."""
