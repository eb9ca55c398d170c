"""The Kafka side of each role: the only place that imports Faust or kafka-python."""
