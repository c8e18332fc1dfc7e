"""Apache Kafka: client settings, and a real broker started without Docker."""
