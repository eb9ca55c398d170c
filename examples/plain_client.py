"""Feed duetime and hear its decision, with nothing but a Kafka client.

duetime up --network examples/network.csv
python examples/plain_client.py 127.0.0.1:19092
"""

import json
import sys
import time
import uuid

from kafka import KafkaConsumer, KafkaProducer


def main(broker: str, prefix: str = "duetime") -> None:
    now, trip_id = time.time(), f"van-{uuid.uuid4().hex[:6]}"
    producer = KafkaProducer(bootstrap_servers=broker)

    # Observations may go many to a message, under any key.
    link_times = [{"segment_id": "bridge", "time": now - 90, "travel_time_s": s} for s in (70, 85)]
    producer.send(f"{prefix}.link-times", json.dumps(link_times).encode())

    # A trip's events are keyed by its id, which keeps them in order.
    start = {"type": "start", "trip_id": trip_id, "time": now, "budget_s": 420}
    start |= {"origin": "depot", "destination": "harbour"}
    producer.send(f"{prefix}.trip-events", json.dumps(start).encode(), key=trip_id.encode())
    producer.close()

    decisions = KafkaConsumer(
        f"{prefix}.route-decisions",
        bootstrap_servers=broker,
        auto_offset_reset="earliest",
        consumer_timeout_ms=60_000,
    )
    for message in decisions:
        decision = json.loads(message.value)
        if decision["trip_id"] == trip_id:
            print(f"take {decision['next_segment']}: {decision['on_time_probability']:.0%} on time")
            return
    sys.exit("no decision within a minute: is the router running?")


if __name__ == "__main__":
    main(*sys.argv[1:])
