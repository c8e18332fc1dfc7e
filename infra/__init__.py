"""Local Kafka, the ClickHouse store and its migrations."""
